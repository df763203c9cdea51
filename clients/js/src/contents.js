import { checkedCell, contains } from "./box.js";
import { Grid } from "./grid.js";

/** @import { Box, Cell, CellEntry, Change, Json, PaletteEntry } from "./types.js" */

/** The JSON that voxels carry, by cell. */
export class CellMap {
  /** @type {Map<string, CellEntry>} */
  #entries = new Map();

  get size() {
    return this.#entries.size;
  }

  /** @param {Cell} cell */
  get(cell) {
    return this.#entries.get(String(checkedCell(cell)))?.data;
  }

  /** @param {Cell} cell @param {Json} data null removes it */
  set(cell, data) {
    if (data === null) this.#entries.delete(String(cell));
    else this.#entries.set(String(cell), { cell, data });
  }

  [Symbol.iterator]() {
    return this.#entries.values();
  }
}

/** A part of a world, which can be changed. Users see it through a Region or a View. */
export class Contents {
  grid = new Grid();
  data = new CellMap();
  /** @type {Map<number, PaletteEntry>} */
  palette = new Map();

  /** A change lists data that went with its voxel too, as null. @param {Change} change */
  apply({ voxels = [], data = [] }) {
    for (const [x, y, z, value] of voxels) this.grid.set([x, y, z], value);
    for (const entry of data) this.data.set(entry.cell, entry.data);
  }

  /** @param {Box} box @param {Contents} source of the same revision, and cut to the box */
  replace(box, source) {
    this.grid.replace(box, source.grid);
    for (const { cell } of this.data) if (contains(box, cell)) this.data.set(cell, null);
    for (const { cell, data } of source.data) this.data.set(cell, data);
    for (const [value, entry] of source.palette) this.palette.set(value, entry);
  }
}
