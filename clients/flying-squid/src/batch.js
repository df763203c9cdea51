// Makes one voxeld edit of many edits of the game.

import { randomUUID } from "node:crypto";

import { Biomes } from "./biomes.js";
import { AIR } from "./block-states.js";
import { isOutage, isRace, persist } from "./persist.js";
import { columnKey } from "./terrain.js";

/** @import { Cell, Operation, World } from "voxeld" */
/** @import { EntityData } from "./block-entities.js" */
/** @import { Position } from "./game.js" */
/** @import { Encoding, Palette } from "./palette.js" */
/** @import { Mark, Terrain } from "./terrain.js" */
/**
 * @typedef {object} BlockEdit What is left out stays as voxeld has it.
 * @property {Cell} cell
 * @property {string} [name]
 * @property {EntityData | null} [data]
 */
/** @typedef {{ key: string, position: Position, biome: string }} BiomeEdit */
/**
 * @typedef {object} Destination
 * @property {World} remote
 * @property {Palette} palette
 * @property {Terrain} terrain
 * @property {AbortSignal} signal
 * @property {(message: string) => void} warn
 */

/**
 * Fails only if voxeld refuses the edits, or the signal aborts.
 *
 * The edit expects the marks of its columns. After a restore a column may have to be generated
 * again, and that would fill the holes of an edit that came first.
 * @param {{ edit: BlockEdit | BiomeEdit, mark: Mark }[]} batch
 * @param {string} actor
 * @param {Destination} destination
 * @returns {Promise<number>} The revision.
 */
export function writeBatch(batch, actor, destination) {
  const { remote, palette, terrain, signal, warn } = destination;
  const marks = new Map(batch.map(({ mark }) => [columnKey(mark), mark]));
  const edits = batch.map(({ edit }) => edit);
  const blockEdits = mergeByCell(edits.filter((edit) => "cell" in edit));
  const biomeEdits = edits.filter((edit) => "biome" in edit);
  const names = new Set(blockEdits.flatMap(({ name }) => name ?? []));

  /** @param {Encoding} encoding */
  const attempt = async (encoding) => {
    const biomes = await rewriteBiomes(biomeEdits, destination);
    const operations = [...blockOperations(blockEdits, encoding), ...biomes.operations];
    const expectRecords = {
      ...encoding.expectRecords,
      ...Object.fromEntries([...marks].map(([key, { revision }]) => [key, revision])),
      ...biomes.expectRecords,
    };
    // While the outcome is unknown, only the very same request is safe to send.
    const options = { expectRecords, actor, idempotencyKey: randomUUID(), signal };
    const send = () => remote.edit(operations, options);
    return (await persist(send, { signal, warn, after: isOutage })).revision;
  };
  let attempts = 0;
  const write = async () => {
    if (attempts++ > 0) {
      for (const [key, mark] of marks) marks.set(key, await terrain.markOf(mark, signal));
    }
    return palette.withValues(names, attempt);
  };
  return persist(write, { signal, warn, after: (error) => isOutage(error) || isRace(error) });
}

/** @param {BlockEdit[]} edits */
function mergeByCell(edits) {
  /** @type {Map<string, BlockEdit>} */
  const merged = new Map();
  for (const edit of edits) {
    const key = edit.cell.join();
    merged.set(key, { ...merged.get(key), ...edit });
  }
  return [...merged.values()];
}

/**
 * @param {BlockEdit[]} edits At most one for a cell.
 * @param {Encoding} encoding
 * @returns {Operation[]}
 */
function blockOperations(edits, { valueFor }) {
  /** @type {[...Cell, number][]} */
  const voxels = [];
  /** @type {Operation[]} */
  const dataOperations = [];
  for (const { cell, name, data } of edits) {
    if (name !== undefined) voxels.push([...cell, valueFor(name)]);
    // An erased voxel takes its data along, and voxeld refuses even null for an empty cell.
    const goesWithVoxel = name === AIR && data === null;
    if (data !== undefined && !goesWithVoxel) dataOperations.push({ op: "data", cell, data });
  }
  return [{ op: "set", voxels }, ...dataOperations];
}

/**
 * A column's biomes are one record. Changing it as it stands keeps others' changes, and the names
 * that this version of the game does not know.
 * @param {BiomeEdit[]} edits
 * @param {Destination} destination
 */
async function rewriteBiomes(edits, { remote, signal }) {
  /** @type {Operation[]} */
  const operations = [];
  /** @type {Record<string, number>} */
  const expectRecords = {};
  for (const key of new Set(edits.map((edit) => edit.key))) {
    const record = await remote.record(key, { signal });
    // Writing a record that is gone would mark the column as generated.
    if (!record) continue;
    const biomes = Biomes.fromRecord(record.data);
    for (const edit of edits) if (edit.key === key) biomes.set(edit.position, edit.biome);
    operations.push({ op: "record", key, data: biomes.toRecord() });
    expectRecords[key] = record.revision;
  }
  return { operations, expectRecords };
}
