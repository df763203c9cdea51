/** @import { Position } from "./game.js" */
/** @typedef {{ minY: number, biomes: [name: string, cubes: number][] }} BiomeRecord */

export const DEFAULT_BIOME = "minecraft:plains";

const CUBE_SIDE = 4;
const CUBES_PER_LAYER = 16;
const MAX_HEIGHT = 4096;
const MAX_CUBES = (MAX_HEIGHT / CUBE_SIDE) * CUBES_PER_LAYER;

/**
 * The lowest corner of each of a column's biome cubes, in the order in which they are stored.
 * @param {{ minY: number, maxY: number }} heights
 * @returns {Generator<Position>}
 */
export function* biomeCubes({ minY, maxY }) {
  for (let y = minY; y <= maxY; y += CUBE_SIDE) {
    for (let z = 0; z < 16; z += CUBE_SIDE) {
      for (let x = 0; x < 16; x += CUBE_SIDE) yield { x, y, z };
    }
  }
}

/**
 * The biome names of one column. Game versions differ in height, so the lowest and the highest
 * layer stand for everything beyond them.
 */
export class Biomes {
  #minY;
  #names;

  /**
   * @param {number} minY
   * @param {string[]} names One for each of `biomeCubes`.
   */
  constructor(minY, names) {
    this.#minY = minY;
    this.#names = names;
  }

  /**
   * A record of any other shape has the default biome throughout.
   * @param {unknown} record
   */
  static fromRecord(record) {
    if (!isBiomeRecord(record)) return new Biomes(0, Array(CUBES_PER_LAYER).fill(DEFAULT_BIOME));
    const names = record.biomes.flatMap(([name, cubes]) => Array(cubes).fill(name));
    return new Biomes(record.minY, names);
  }

  /** @returns {BiomeRecord} */
  toRecord() {
    /** @type {BiomeRecord["biomes"]} */
    const runs = [];
    for (const name of this.#names) {
      const run = runs.at(-1);
      if (run?.[0] === name) run[1]++;
      else runs.push([name, 1]);
    }
    return { minY: this.#minY, biomes: runs };
  }

  /** @param {Position} position */
  get(position) {
    const layer = Math.max(0, Math.min(this.#layerOf(position), this.#layers - 1));
    return this.#names[cubeIndex(layer, position)];
  }

  /**
   * @param {Position} position
   * @param {string} name
   */
  set(position, name) {
    // An unchanged layer has to stay outermost, or the change would reach all the way beyond it.
    while (this.#layerOf(position) < 1) {
      this.#names.unshift(...this.#names.slice(0, CUBES_PER_LAYER));
      this.#minY -= CUBE_SIDE;
    }
    while (this.#layerOf(position) > this.#layers - 2) {
      this.#names.push(...this.#names.slice(-CUBES_PER_LAYER));
    }
    this.#names[cubeIndex(this.#layerOf(position), position)] = name;
  }

  get #layers() {
    return this.#names.length / CUBES_PER_LAYER;
  }

  /** @param {Position} position */
  #layerOf({ y }) {
    return Math.floor((y - this.#minY) / CUBE_SIDE);
  }
}

/**
 * @param {number} layer
 * @param {Position} position
 */
function cubeIndex(layer, { x, z }) {
  return layer * CUBES_PER_LAYER + (z >> 2) * CUBE_SIDE + (x >> 2);
}

/**
 * @param {any} record
 * @returns {record is BiomeRecord}
 */
function isBiomeRecord(record) {
  if (!Number.isInteger(record?.minY) || !Array.isArray(record.biomes)) return false;
  let cubes = 0;
  for (const run of record.biomes) {
    if (typeof run?.[0] !== "string" || !Number.isInteger(run[1]) || run[1] < 1) return false;
    cubes += run[1];
  }
  const hasWholeLayers = cubes > 0 && cubes % CUBES_PER_LAYER === 0;
  return hasWholeLayers && cubes <= MAX_CUBES && Math.abs(record.minY) <= MAX_HEIGHT;
}
