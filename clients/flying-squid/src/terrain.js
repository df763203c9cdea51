// Reading a column, and generating it if nobody has. The record "column/X,Z" marks a column as
// generated and holds its biomes.

import { TERRAIN_ACTOR } from "./actors.js";
import { biomeCubes, Biomes, DEFAULT_BIOME } from "./biomes.js";
import { entityToData } from "./block-entities.js";
import { AIR } from "./block-states.js";
import { cellAt, entitiesOf } from "./game.js";
import { persist } from "./persist.js";
import { Snapshot } from "./replica.js";

/** @import { Box, Operation, RecordEntry, Region, VoxelInput, World } from "voxeld" */
/** @import { Chunk, Game } from "./game.js" */
/** @import { Generator } from "./level.js" */
/** @import { Palette } from "./palette.js" */
/** @typedef {{ x: number, z: number }} Place A column, in units of 16 cells. */
/** @typedef {Place & { revision: number }} Mark A column, with the revision of its record. */
/** @typedef {Box & { name: string }} Run A box that is all of one block. */

/** After a restore every loaded column is fetched, and they should not each take a connection. */
const MAX_FETCHES = 4;

const KEY_PREFIX = "column/";

/** @param {Place} place */
export function columnKey({ x, z }) {
  return `${KEY_PREFIX}${x},${z}`;
}

/** @param {string} key */
export function isColumnKey(key) {
  return key.startsWith(KEY_PREFIX);
}

export class Terrain {
  #remote;
  #game;
  #palette;
  #generator;
  #warn;
  #fetches = 0;
  /** @type {((value?: unknown) => void)[]} */
  #waiting = [];

  /**
   * @param {object} options
   * @param {World} options.remote
   * @param {Game} options.game
   * @param {Palette} options.palette
   * @param {Generator} options.generator
   * @param {(message: string) => void} options.warn
   */
  constructor({ remote, game, palette, generator, warn }) {
    this.#remote = remote;
    this.#game = game;
    this.#palette = palette;
    this.#generator = generator;
    this.#warn = warn;
  }

  /**
   * Fails only when the signal aborts.
   * @param {Place} place
   * @param {number} minRevision
   * @param {AbortSignal} signal
   */
  fetch(place, minRevision, signal) {
    /** @param {string} message */
    const warn = (message) => this.#warn(`cannot load a column: ${message}`);
    const attempt = () => this.#withSlot(() => this.#fetch(place, minRevision, signal));
    return persist(attempt, { signal, warn });
  }

  /**
   * The column's present mark. A column that has none is generated first.
   * @param {Place} place
   * @param {AbortSignal} signal
   * @returns {Promise<Mark>}
   */
  async markOf({ x, z }, signal) {
    const record = await this.#remote.record(columnKey({ x, z }), { signal });
    const revision = record?.revision ?? (await this.#fetch({ x, z }, 0, signal)).markRevision;
    return { x, z, revision };
  }

  /** @param {() => Promise<Snapshot>} task */
  async #withSlot(task) {
    if (this.#fetches++ >= MAX_FETCHES) await new Promise((resolve) => this.#waiting.push(resolve));
    try {
      return await task();
    } finally {
      this.#fetches--;
      this.#waiting.shift()?.();
    }
  }

  /**
   * @param {Place} place
   * @param {number} minRevision
   * @param {AbortSignal} signal
   */
  async #fetch(place, minRevision, signal) {
    if (!isInGrid(place)) return new Snapshot(minRevision, Biomes.fromRecord(null), 0);
    const { minY, maxY } = this.#game;
    const box = {
      min: cellAt(place, { x: 0, y: minY, z: 0 }),
      max: cellAt(place, { x: 15, y: maxY, z: 15 }),
    };
    for (;;) {
      const region = await this.#remote.read(box, { minRevision, signal });
      const record = await this.#remote.record(columnKey(place), { signal });
      if (!record) {
        await this.#storeGenerated(place, region, signal);
      } else if (record.revision <= region.revision) {
        return this.#snapshotOf(region, record);
      }
    }
  }

  /**
   * @param {Region & { revision: number }} region
   * @param {RecordEntry} record
   */
  async #snapshotOf(region, record) {
    // The region may be ahead of the feed, which brings news of the palette.
    const isKnown = [...region.palette].every(([value, { name }]) => {
      return name === this.#palette.nameOf(value);
    });
    if (!isKnown) await this.#palette.refresh();

    const game = this.#game;
    const snapshot = new Snapshot(region.revision, Biomes.fromRecord(record.data), record.revision);
    for (const [x, y, z, value] of region.voxels()) snapshot.set(game.indexOf(x, y, z), value);
    for (const { cell, data } of region.data) snapshot.data.set(game.indexOf(...cell), data);
    return snapshot;
  }

  /**
   * One edit, which fills only empty cells and fails if another server has made its own.
   * @param {Place} place
   * @param {Region} before What the column held a moment ago.
   * @param {AbortSignal} signal
   */
  async #storeGenerated(place, before, signal) {
    const game = this.#game;
    const key = columnKey(place);
    const chunk = this.#generator.generate(place.x, place.z);
    const runs = runsOf(chunk, place, game);
    const names = [...biomeCubes(game)].map((cube) => game.biomeName(chunk.getBiome(cube)));
    const biomes = new Biomes(
      game.minY,
      names.map((name) => name ?? DEFAULT_BIOME),
    );

    /** @type {Operation[]} */
    const operations = [{ op: "record", key, data: biomes.toRecord() }];
    /** @type {VoxelInput[]} A block entity must not land on somebody else's block. */
    const expect = [];
    for (const { position, tag } of entitiesOf(chunk)) {
      const cell = cellAt(place, position);
      const block = game.blockStates.blockOf(chunk.getBlockStateId(position));
      if (block === AIR || before.get(cell) !== 0) continue;
      operations.push({ op: "data", cell, data: entityToData(tag, block) });
      expect.push([...cell, 0]);
    }

    await this.#palette.withValues(new Set(runs.map(({ name }) => name)), (encoding) => {
      /** @type {Operation[]} */
      const fills = runs.map(({ min, max, name }) => {
        return { op: "fill", min, max, value: encoding.valueFor(name), replace: [0] };
      });
      const expectRecords = { ...encoding.expectRecords, [key]: 0 };
      const options = { expect, expectRecords, actor: TERRAIN_ACTOR, signal };
      return this.#remote.edit([...fills, ...operations], options);
    });
  }
}

/**
 * voxeld's coordinates have 32 bits, and a player can be teleported further.
 * @param {Place} place
 */
function isInGrid({ x, z }) {
  return [x * 16, z * 16].every((coordinate) => (coordinate | 0) === coordinate);
}

/**
 * Cuts a chunk's blocks into upright runs, and joins equal ones that are neighbours along z.
 * @param {Chunk} chunk
 * @param {Place} place
 * @param {Game} game
 */
function runsOf(chunk, place, { minY, maxY, blockStates }) {
  /** @type {Run[]} */
  const runs = [];
  /** @type {Map<string, Run>} The latest run of each x, span of y and state. */
  const latest = new Map();
  for (let x = 0; x < 16; x++) {
    for (let z = 0; z < 16; z++) {
      for (let bottom = minY, top; bottom <= maxY; bottom = top + 1) {
        const state = chunk.getBlockStateId({ x, y: bottom, z });
        top = bottom;
        while (top < maxY && chunk.getBlockStateId({ x, y: top + 1, z }) === state) top++;
        const name = blockStates.nameOf(state);
        if (name === AIR) continue;

        const key = `${x},${bottom},${top},${state}`;
        const max = cellAt(place, { x, y: top, z });
        const neighbour = latest.get(key);
        if (neighbour?.max[2] === max[2] - 1) {
          neighbour.max = max;
        } else {
          const run = { min: cellAt(place, { x, y: bottom, z }), max, name };
          runs.push(run);
          latest.set(key, run);
        }
      }
    }
  }
  return runs;
}
