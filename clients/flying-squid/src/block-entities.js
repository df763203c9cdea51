// A block entity is stored as the cell data {"id": "minecraft:chest", "nbt": TAG}, where TAG is
// prismarine-nbt's form of it, in which every value is beside its type. TAG is stored without the
// members id, x, y and z, so that it holds wherever voxeld copies or imports it.

import nbt from "prismarine-nbt";

/** @import { Cell } from "voxeld" */

/** @typedef {{ type: string, name?: string, value: any }} Tag */
/** @typedef {{ id: string, nbt: Tag }} EntityData */
/** @typedef {Record<string, (value: any) => unknown>} Conversions What to do to each type. */

const IMPLIED_MEMBERS = ["id", "x", "y", "z"];

/** @param {number} number */
function numberToJson(number) {
  if (Object.is(number, -0)) return "-0";
  return Number.isFinite(number) ? number : String(number);
}

/** @param {bigint | number[]} long */
function longToJson(long) {
  if (typeof long !== "bigint") return [long[0], long[1]];
  return [long >> 32n, long].map((half) => Number(BigInt.asIntN(32, half)));
}

/** @type {Conversions} */
const TO_JSON = {
  float: numberToJson,
  double: numberToJson,
  long: longToJson,
  longArray: (longs) => Array.from(longs, longToJson),
  byteArray: Array.from,
  intArray: Array.from,
};

/** @type {Conversions} */
const FROM_JSON = { ...TO_JSON, float: Number, double: Number };

/**
 * @param {Tag} tag
 * @param {string} block The id to use if the tag has none.
 * @returns {EntityData}
 */
export function entityToData(tag, block) {
  const members = Object.entries(tag.value).filter(([key]) => !IMPLIED_MEMBERS.includes(key));
  const stored = convertTag({ ...tag, value: Object.fromEntries(members) }, TO_JSON);
  return { id: tag.value.id?.value ?? block, nbt: stored };
}

/**
 * Gives undefined for cell data that is not a block entity, as other programs may write.
 * @param {any} data
 * @param {Cell} cell
 * @returns {Tag | undefined}
 */
export function entityFromData(data, [x, y, z]) {
  if (data?.nbt?.type !== "compound") return undefined;
  try {
    const tag = convertTag(data.nbt, FROM_JSON);
    if (typeof data.id === "string") tag.value.id = nbt.string(data.id);
    Object.assign(tag.value, { x: nbt.int(x), y: nbt.int(y), z: nbt.int(z) });
    // A tag that cannot be encoded would break the connection of each player who is sent it.
    nbt.writeUncompressed(/** @type {nbt.NBT} */ ({ name: "", ...tag }));
    return tag;
  } catch {
    return undefined;
  }
}

/**
 * @param {Tag} tag
 * @param {Conversions} conversions
 * @returns {Tag}
 */
function convertTag({ type, name, value }, conversions) {
  const head = typeof name === "string" ? { type, name } : { type };
  return { ...head, value: convertValue(type, value, conversions) };
}

/**
 * @param {string} type
 * @param {any} value
 * @param {Conversions} conversions
 * @returns {unknown}
 */
function convertValue(type, value, conversions) {
  if (type === "compound") {
    const members = Object.entries(value).filter(([, tag]) => tag !== undefined);
    return Object.fromEntries(members.map(([key, tag]) => [key, convertTag(tag, conversions)]));
  }
  if (type === "list") {
    const items = Array.from(value.value, (item) => convertValue(value.type, item, conversions));
    return { type: value.type, value: items };
  }
  return Object.hasOwn(conversions, type) ? conversions[type](value) : value;
}
