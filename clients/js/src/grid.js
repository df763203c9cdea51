import { CHUNK_SIDE, covers, cubeAt, intersection } from "./box.js";

/** @import { Box, Cell, Voxel } from "./types.js" */

/**
 * A cube of 16 cells a side: one value throughout, or a value for each cell at `cellIndex`.
 * @typedef {number | Uint32Array} Block
 */
/** @typedef {{corner: Cell, blocks: Block[]}} Chunk Its block (x, y, z) is at 16x + 4y + z. */

const BLOCK_SIDE = 16;
export const BLOCK_CELLS = BLOCK_SIDE ** 3;
export const CHUNK_BLOCKS = 64;

/** @param {number} x @param {number} y @param {number} z */
export const cellIndex = (x, y, z) => ((x & 15) << 8) | ((y & 15) << 4) | (z & 15);

/** @param {number} x @param {number} y @param {number} z */
const blockIndex = (x, y, z) => (x & 48) | ((y & 48) >> 2) | ((z & 48) >> 4);

/** @param {Cell} cell */
const chunkKey = (cell) => `${cell[0] >> 6},${cell[1] >> 6},${cell[2] >> 6}`;

/** Voxels in memory. Empty and solid blocks take no space for their cells. */
export class Grid {
  /** @type {Map<string, Chunk>} */
  #chunks = new Map();
  /**
   * Neighbouring reads are the rule, and making a key costs more than the rest of a read.
   * @type {Chunk | undefined}
   */
  #recent;

  /** @param {Cell} cell */
  get(cell) {
    const x = cell[0];
    const y = cell[1];
    const z = cell[2];
    const block = this.chunkAt(cell)?.blocks[blockIndex(x, y, z)] ?? 0;
    return typeof block === "number" ? block : block[cellIndex(x, y, z)];
  }

  /** @param {Cell} cell @param {number} value */
  set(cell, value) {
    const { blocks } = this.chunkAt(cell) ?? this.addChunk(cell);
    const index = blockIndex(...cell);
    const cells = (blocks[index] = cellsOf(blocks[index]));
    cells[cellIndex(...cell)] = value;
  }

  /** @param {Cell} cell */
  chunkAt(cell) {
    const corner = this.#recent?.corner;
    const isRecent =
      corner && ((corner[0] ^ cell[0]) | (corner[1] ^ cell[1]) | (corner[2] ^ cell[2])) >> 6 === 0;
    if (!isRecent) this.#recent = this.#chunks.get(chunkKey(cell));
    return this.#recent;
  }

  /** @param {Cell} cell any cell of a chunk that the grid lacks @returns {Chunk} */
  addChunk([x, y, z]) {
    /** @type {Chunk} */
    const chunk = { corner: [x & ~63, y & ~63, z & ~63], blocks: Array(CHUNK_BLOCKS).fill(0) };
    this.#chunks.set(chunkKey(chunk.corner), chunk);
    return chunk;
  }

  /** @returns {Generator<Voxel, void, undefined>} */
  *voxels() {
    for (const { corner, blocks } of this.#chunks.values()) {
      for (const [index, block] of blocks.entries()) {
        if (block === 0) continue;
        const [x, y, z] = blockCorner(corner, index);
        for (let at = 0; at < BLOCK_CELLS; at++) {
          const value = typeof block === "number" ? block : block[at];
          if (value !== 0) yield [x + (at >> 8), y + ((at >> 4) & 15), z + (at & 15), value];
        }
      }
    }
  }

  /**
   * Makes the box equal to the same box of `source`, whose blocks it takes over. The work follows
   * the chunks that the two grids hold, however large the box is.
   * @param {Box} box @param {Grid} source
   */
  replace(box, source) {
    for (const { corner } of source.#chunks.values()) {
      if (!this.chunkAt(corner)) this.addChunk(corner);
    }
    for (const [key, { corner, blocks }] of this.#chunks) {
      if (intersection(box, cubeAt(corner, CHUNK_SIDE))) {
        const incoming = source.#chunks.get(key)?.blocks;
        for (const [index, block] of blocks.entries()) {
          const cube = cubeAt(blockCorner(corner, index), BLOCK_SIDE);
          blocks[index] = merged(block, incoming?.[index] ?? 0, cube, box);
        }
      }
      if (blocks.every((block) => block === 0)) this.#chunks.delete(key);
    }
    this.#recent = undefined;
  }
}

/** @param {Cell} chunkCorner @param {number} index @returns {Cell} */
function blockCorner([x, y, z], index) {
  return [x + (index & 48), y + ((index << 2) & 48), z + ((index << 4) & 48)];
}

/** @param {Block} block */
function cellsOf(block) {
  return typeof block === "number" ? new Uint32Array(BLOCK_CELLS).fill(block) : block;
}

/**
 * The block at `cube` with the cells of `incoming` inside the box, and its own outside.
 * @param {Block} block @param {Block} incoming @param {Box} cube @param {Box} box
 * @returns {Block}
 */
function merged(block, incoming, cube, box) {
  const part = block === incoming ? null : intersection(cube, box);
  if (!part) return block;
  if (covers(part, cube)) return incoming;
  const [to, from] = [cellsOf(block), cellsOf(incoming)];
  const { min, max } = part;
  for (let x = min[0]; x <= max[0]; x++) {
    for (let y = min[1]; y <= max[1]; y++) {
      const last = cellIndex(x, y, max[2]);
      for (let at = cellIndex(x, y, min[2]); at <= last; at++) to[at] = from[at];
    }
  }
  return to.every((value) => value === to[0]) ? to[0] : to;
}
