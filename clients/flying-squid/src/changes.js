import { TERRAIN_ACTOR } from "./actors.js";
import { columnKey, isColumnKey } from "./terrain.js";

/** @import { Change } from "voxeld" */
/** @import { Column } from "./column.js" */
/** @import { Game } from "./game.js" */
/** @import { Patch } from "./replica.js" */

/** How far a column's coordinate is shifted to give that of voxeld's chunk, which is 64 wide. */
const COLUMN_TO_CHUNK = 2;

/**
 * Hands a change of the feed to the loaded columns that it concerns.
 * @param {Change} change
 * @param {Map<string, Column>} columns By `columnKey`.
 * @param {Game} game
 */
export function distribute(change, columns, game) {
  const { revision, records = [], chunks } = change;
  for (const key of records) columns.get(key)?.replica.refetch(revision);

  // A generated column is named by its record. Its `chunks` would take in 15 others.
  const isGeneration =
    change.actor === TERRAIN_ACTOR && records.length === 1 && isColumnKey(records[0]);
  if (chunks && !isGeneration) {
    const touched = new Set(chunks.map(([x, , z]) => `${x},${z}`));
    for (const { x, z, replica } of columns.values()) {
      if (touched.has(`${x >> COLUMN_TO_CHUNK},${z >> COLUMN_TO_CHUNK}`)) replica.refetch(revision);
    }
  }
  for (const [key, patch] of patchesOf(change, game)) columns.get(key)?.replica.apply(patch);
}

/**
 * @param {Change} change
 * @param {Game} game
 */
function patchesOf({ revision, voxels = [], data = [] }, game) {
  /** @type {Map<string, Patch>} */
  const patches = new Map();
  /** @param {number} x @param {number} z */
  const patchAt = (x, z) => {
    const key = columnKey({ x: x >> 4, z: z >> 4 });
    const patch = patches.get(key) ?? { revision, values: [], data: [] };
    patches.set(key, patch);
    return patch;
  };
  for (const [x, y, z, value] of voxels) {
    if (game.hasHeight(y)) patchAt(x, z).values.push([game.indexOf(x, y, z), value]);
  }
  for (const entry of data) {
    const [x, y, z] = entry.cell;
    if (game.hasHeight(y)) patchAt(x, z).data.push([game.indexOf(x, y, z), entry.data]);
  }
  return patches;
}
