// The payload of a mixed chunk: chunk (64³) -> block (16³) -> brick (4³) -> cell. A mask of 64 bits
// is handled as two halves, since arithmetic on bigints is far slower.

import { BLOCK_CELLS, cellIndex } from "../grid.js";

/** @import { Block } from "../grid.js" */
/** @import { Reader } from "./reader.js" */

const CHILDREN = 64;
const RAW_BRICK = 1;
const NEW_VALUE = 1;

/** Where each cell of a brick lies in its block, from the brick's corner. */
const CELL_OFFSETS = Uint16Array.from({ length: CHILDREN }, (_, n) =>
  cellIndex(n >> 4, (n >> 2) & 3, n & 3),
);
const BRICK_OFFSETS = CELL_OFFSETS.map((offset) => offset * 4);

export class Payload {
  #palette;
  #nodes;
  #symbols;
  #maps;
  #masks;
  /** @type {number[]} */
  #usedValues = [];

  /** @param {Reader} reader */
  constructor(reader) {
    this.#palette = reader.section("the values");
    this.#nodes = reader.section("the nodes");
    this.#symbols = reader.section("the symbols");
    this.#maps = reader.section("the maps");
    this.#masks = reader.section("the cells");
    reader.requireEnd();
  }

  /**
   * @param {Block[]} blocks all empty, to be filled
   * @param {(bytes: number) => void} reserve is called before memory is taken
   */
  decode(blocks, reserve) {
    const { mixed, solid } = this.#node();
    reserve(mixed.length * BLOCK_CELLS * Uint32Array.BYTES_PER_ELEMENT);
    for (const n of solid) blocks[n] = this.#solidValue();
    for (const n of mixed) blocks[n] = this.#block();
    if (blocks.every((block) => block === blocks[0])) throw this.#notMixed("the chunk");
    for (const stream of [this.#palette, this.#nodes, this.#symbols, this.#maps, this.#masks]) {
      stream.requireEnd();
    }
  }

  #node() {
    const mixed = this.#children();
    const solid = this.#children();
    if (mixed.some((n) => solid.includes(n))) throw this.#nodes.error("a child is mixed and solid");
    return { mixed, solid };
  }

  #children() {
    const children = [];
    for (const first of [0, 32]) {
      for (let bits = this.#nodes.u32(); bits !== 0; bits &= bits - 1) {
        children.push(first + lowestBit(bits));
      }
    }
    return children;
  }

  #block() {
    const cells = new Uint32Array(BLOCK_CELLS);
    const { mixed, solid } = this.#node();
    for (const n of solid) paint(cells, BRICK_OFFSETS[n], -1, -1, this.#solidValue());
    for (const n of mixed) this.#brick(cells, BRICK_OFFSETS[n]);
    if (mixed.length === 0 && cells.every((value) => value === cells[0])) {
      throw this.#notMixed("a block");
    }
    return cells;
  }

  /** @param {Uint32Array} cells @param {number} corner */
  #brick(cells, corner) {
    const header = this.#symbols.varint();
    if (header === RAW_BRICK) {
      for (const offset of CELL_OFFSETS) {
        cells[corner + offset] = this.#value(this.#symbols.varint());
      }
    } else {
      this.#groups(cells, corner, header);
    }
    for (let n = 1; n < CHILDREN; n++) {
      if (cells[corner + CELL_OFFSETS[n]] !== cells[corner]) return;
    }
    throw this.#notMixed("a brick");
  }

  /** @param {Uint32Array} cells @param {number} corner @param {number} header the first group's */
  #groups(cells, corner, header) {
    let lowLeft = -1;
    let highLeft = -1;
    for (; (header & 1) === 0; header = this.#symbols.varint()) {
      const map = this.#maps.u8();
      const low = this.#halfMask(map & 15);
      const high = this.#halfMask(map >> 4);
      if (low & ~lowLeft || high & ~highLeft) throw this.#masks.error("a cell is in two groups");
      lowLeft &= ~low;
      highLeft &= ~high;
      if (map === 0 || (lowLeft | highLeft) === 0) throw this.#maps.error("a group has no cells");
      paint(cells, corner, low, high, this.#value(header >>> 1));
    }
    paint(cells, corner, lowLeft, highLeft, this.#value(header >>> 1));
  }

  /** @param {number} map a bit for each of four bytes that is not 0 */
  #halfMask(map) {
    let mask = 0;
    for (; map !== 0; map &= map - 1) {
      const byte = this.#masks.u8();
      if (byte === 0) throw this.#masks.error("a map lists a byte that is 0");
      mask |= byte << (8 * lowestBit(map));
    }
    return mask;
  }

  #solidValue() {
    const value = this.#value(this.#symbols.varint());
    if (value === 0) throw this.#symbols.error("a child is marked solid, but is empty");
    return value;
  }

  /** @param {number} symbol */
  #value(symbol) {
    if (symbol === 0) return 0;
    if (symbol === NEW_VALUE) {
      const value = this.#palette.u32();
      if (value === 0) throw this.#palette.error("a value is 0");
      this.#usedValues.push(value);
      return value;
    }
    if (symbol - 2 < this.#usedValues.length) return this.#usedValues[symbol - 2];
    throw this.#symbols.error(`symbol ${symbol} names a value that has not been used yet`);
  }

  /** @param {string} what */
  #notMixed(what) {
    return this.#symbols.error(`${what} is marked mixed, but is of one value`);
  }
}

/** @param {number} bits */
function lowestBit(bits) {
  return 31 - Math.clz32(bits & -bits);
}

/**
 * Sets the cells of a brick that a mask has.
 * @param {Uint32Array} cells @param {number} corner
 * @param {number} low @param {number} high @param {number} value
 */
function paint(cells, corner, low, high, value) {
  if (value === 0) return;
  for (; low !== 0; low &= low - 1) cells[corner + CELL_OFFSETS[lowestBit(low)]] = value;
  for (; high !== 0; high &= high - 1) cells[corner + CELL_OFFSETS[32 + lowestBit(high)]] = value;
}
