import loadChunk from "prismarine-chunk";
import loadRegistry from "prismarine-registry";
import squid from "flying-squid";

import { DEFAULT_BIOME } from "./biomes.js";
import { BlockStates } from "./block-states.js";

/** @import { Cell } from "voxeld" */
/** @import { Tag } from "./block-entities.js" */
/** @typedef {{ x: number, y: number, z: number }} Position In a column: x and z are 0 to 15. */
/**
 * A column of prismarine-chunk, whose own types leave out block entities and heights.
 * @typedef {object} Chunk
 * @property {number} minY
 * @property {number} [worldHeight]
 * @property {Record<string, Tag>} blockEntities By "x,y,z".
 * @property {(position: Position) => number} getBlockStateId
 * @property {(position: Position, state: number) => void} setBlockStateId
 * @property {(position: Position) => Tag | undefined} getBlockEntity
 * @property {(position: Position, tag: Tag) => void} setBlockEntity
 * @property {(position: Position) => void} removeBlockEntity
 * @property {(position: Position) => number} getBiome
 * @property {(position: Position, biome: number) => void} setBiome
 * @property {(position: Position, light: number) => void} setSkyLight
 */

export const SECTION_CELLS = 16 ** 3;

/** Earlier versions keep biomes in two dimensions, and those before 1.13 have no state names. */
const OLDEST_VERSION = "1.15.2";
const FULL_LIGHT = 15;

export const VERSIONS = squid.testedVersions.slice(squid.testedVersions.indexOf(OLDEST_VERSION));

/** What depends on the version of the game: the height of the world, and the ids of things. */
export class Game {
  /** @type {new () => Chunk} */
  #Chunk;

  /** @param {string} version */
  constructor(version) {
    if (!VERSIONS.includes(version)) {
      throw new RangeError(`the game version is ${version}, not one of ${VERSIONS.join(", ")}`);
    }
    this.version = version;
    this.registry = loadRegistry(version);
    this.blockStates = new BlockStates(this.registry);
    this.#Chunk = /** @type {any} */ (loadChunk)(this.registry);

    const { minY, worldHeight = 256 } = new this.#Chunk();
    this.minY = minY;
    this.maxY = minY + worldHeight - 1;
    this.cellsPerColumn = 16 * 16 * worldHeight;
  }

  /** An empty column in full daylight: flying-squid computes no light, and none would be black. */
  createChunk() {
    const chunk = new this.#Chunk();
    for (let index = 0; index < this.cellsPerColumn; index++) {
      chunk.setSkyLight(this.positionOf(index), FULL_LIGHT);
    }
    return chunk;
  }

  /** @param {number} y */
  hasHeight(y) {
    return y >= this.minY && y <= this.maxY;
  }

  /**
   * Numbers the cells of a column from the bottom, so that each section's are consecutive.
   * @param {number} x In the column or in the world, as is z.
   * @param {number} y
   * @param {number} z
   */
  indexOf(x, y, z) {
    return ((y - this.minY) << 8) | ((z & 15) << 4) | (x & 15);
  }

  /**
   * @param {number} index
   * @returns {Position}
   */
  positionOf(index) {
    return { x: index & 15, y: (index >> 8) + this.minY, z: (index >> 4) & 15 };
  }

  /** @param {number} id */
  biomeName(id) {
    const biome = this.registry.biomes[id];
    return biome ? `minecraft:${biome.name}` : undefined;
  }

  /**
   * A biome that this version lacks gives the default one.
   * @param {string} name
   * @returns {number}
   */
  biomeId(name) {
    const biome = this.registry.biomesByName[name.replace(/^minecraft:/, "")];
    return biome?.id ?? this.biomeId(DEFAULT_BIOME);
  }
}

/**
 * @param {{ x: number, z: number }} column
 * @param {Position} position
 * @returns {Cell}
 */
export function cellAt(column, { x, y, z }) {
  return [column.x * 16 + x, y, column.z * 16 + z];
}

/** @param {Chunk} chunk */
export function entitiesOf(chunk) {
  return Object.entries(chunk.blockEntities).map(([key, tag]) => {
    const [x, y, z] = key.split(",").map(Number);
    return { position: { x, y, z }, tag };
  });
}
