/** @import { Registry } from "prismarine-registry" */
/** @typedef {{ name: string, type: string, num_values: number, values?: unknown[] }} Property */

export const AIR = "minecraft:air";

const KINDS_OF_AIR = ["air", "cave_air", "void_air"];
const STAND_IN = "stone";
const NAME_PATTERN = /^(?:minecraft:)?(\w+)(?:\[(.*)\])?$/;

/** Blocks that the game renamed: a version that lacks one name of a pair reads it as the other. */
const RENAMES = [
  ["grass", "short_grass"],
  ["grass_path", "dirt_path"],
];

/** Translates between one game version's state ids and names, which all versions share. */
export class BlockStates {
  #registry;
  /** @type {Map<number, string>} */
  #names = new Map();

  /** @param {Registry} registry */
  constructor(registry) {
    this.#registry = registry;
  }

  /**
   * The name as a Sponge schematic spells it, with every property in alphabetical order.
   * @param {number} state
   */
  nameOf(state) {
    let name = this.#names.get(state);
    if (name === undefined) this.#names.set(state, (name = this.#spell(state)));
    return name;
  }

  /**
   * The nearest state that this version has. Properties that are missing or unknown take their
   * defaults, and an unknown block or no name at all gives the stand-in.
   * @param {string | undefined} name
   */
  stateOf(name) {
    const [, blockName = STAND_IN, listed = ""] = NAME_PATTERN.exec(name ?? "") ?? [];
    const block = this.#find(blockName);
    if (!block) return this.#registry.blocksByName[STAND_IN].defaultState;

    const given = Object.fromEntries(listed.split(",").map((pair) => pair.split("=")));
    const defaults = this.#propertiesOf(block.defaultState);
    let offset = 0;
    for (const property of block.states ?? []) {
      const values = valuesOf(property);
      const value = values.includes(given[property.name]) ? given : defaults;
      offset = offset * values.length + values.indexOf(value[property.name]);
    }
    return block.minStateId + offset;
  }

  /**
   * The name without its properties, such as `minecraft:chest`.
   * @param {number} state
   */
  blockOf(state) {
    return this.nameOf(state).split("[")[0];
  }

  /** @param {string} name */
  #find(name) {
    const blocks = this.#registry.blocksByName;
    const spellings = RENAMES.find((pair) => pair.includes(name)) ?? [name];
    const known = spellings.find((spelling) => Object.hasOwn(blocks, spelling));
    return known === undefined ? undefined : blocks[known];
  }

  /** @param {number} state */
  #spell(state) {
    const block = this.#registry.blocksByStateId[state];
    if (!block) {
      const version = this.#registry.version.minecraftVersion;
      throw new RangeError(`${state} is not a block state of Minecraft ${version}`);
    }
    if (KINDS_OF_AIR.includes(block.name)) return AIR;
    const properties = this.#propertiesOf(state);
    const pairs = Object.keys(properties)
      .sort()
      .map((key) => `${key}=${properties[key]}`);
    return `minecraft:${block.name}${pairs.length > 0 ? `[${pairs.join(",")}]` : ""}`;
  }

  /**
   * A block's states count through its properties' values, the last property fastest.
   * @param {number} state
   */
  #propertiesOf(state) {
    const block = this.#registry.blocksByStateId[state];
    /** @type {Record<string, string>} */
    const properties = {};
    let offset = state - block.minStateId;
    for (const property of [...(block.states ?? [])].reverse()) {
      properties[property.name] = valuesOf(property)[offset % property.num_values];
      offset = Math.floor(offset / property.num_values);
    }
    return properties;
  }
}

/**
 * The data of some versions does not list the values of numbers that count from 0.
 * @param {Property} property
 */
function valuesOf({ type, values, num_values: length }) {
  if (type === "bool") return ["true", "false"];
  return (values ?? Array.from({ length }, (_, number) => number)).map(String);
}
