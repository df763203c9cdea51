import { checkedCell } from "./box.js";

/** @import { Contents } from "./contents.js" */
/** @import { Cell, CellData, Palette } from "./types.js" */

/** Voxels in memory, with their cell data and the palette entries of their values. */
export class Region {
  #contents;

  /** @param {Contents} contents */
  constructor(contents) {
    this.#contents = contents;
  }

  /** The cell's value; 0 if it is empty or lies outside what was read. @param {Cell} cell */
  get(cell) {
    return this.#contents.grid.get(checkedCell(cell));
  }

  /** Every voxel as `[x, y, z, value]`, in no particular order. */
  voxels() {
    return this.#contents.grid.voxels();
  }

  /** @returns {CellData} */
  get data() {
    return this.#contents.data;
  }

  /** @returns {Palette} */
  get palette() {
    return this.#contents.palette;
  }
}
