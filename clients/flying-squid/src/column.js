import { once } from "node:events";

import { currentActor } from "./actors.js";
import { biomeCubes } from "./biomes.js";
import { entityFromData, entityToData } from "./block-entities.js";
import { AIR } from "./block-states.js";
import { cellAt, SECTION_CELLS } from "./game.js";
import { Replica } from "./replica.js";
import { columnKey } from "./terrain.js";

/** @import { BiomeEdit, BlockEdit } from "./batch.js" */
/** @import { EntityData, Tag } from "./block-entities.js" */
/** @import { Chunk, Game, Position } from "./game.js" */
/** @import { Entry, Outbox } from "./outbox.js" */
/** @import { Palette } from "./palette.js" */
/** @import { Snapshot } from "./replica.js" */
/** @import { Terrain } from "./terrain.js" */
/**
 * What players who have a column need to be sent.
 * @typedef {{ positions: Position[], biomes: boolean }} Update
 */
/**
 * @typedef {object} Services
 * @property {Game} game
 * @property {Palette} palette
 * @property {Outbox} outbox
 * @property {Terrain} terrain
 * @property {AbortSignal} signal
 * @property {() => number} position The revision up to which the feed has been passed on.
 * @property {(column: Column, update: Update) => void} onUpdate
 */

/** Stands for all the column's biomes where the index of a cell is expected. */
const BIOMES = -1;

/**
 * A loaded column. Its chunk, which the game reads and writes, shows the replica of what voxeld
 * holds, except in the cells that the game has edited. Those are held until the replica includes
 * the edit, and then show the replica again. So an echo never covers a newer edit, a refused edit
 * disappears, and all servers end with what voxeld has, whichever of them wrote last.
 */
export class Column {
  #services;
  /** The chunk's own methods, whose writes are not edits. */
  #plain;
  /** @type {Map<number, Entry>} The latest edit of each held cell, oldest first. */
  #held = new Map();
  /** @type {Map<number, string>} Each block entity's JSON, as the game may alter a tag in place. */
  #entities = new Map();
  /** @type {Set<number>} The cells for the next update. */
  #changed = new Set();
  /** @type {Set<number>} The sections in which the replica has had voxels. */
  #sections = new Set();
  #isLoaded = false;

  /**
   * @param {number} x
   * @param {number} z
   * @param {Services} services
   */
  constructor(x, z, services) {
    this.x = x;
    this.z = z;
    this.#services = services;
    this.chunk = services.game.createChunk();
    this.#plain = this.#interceptWrites(this.chunk);

    this.replica = new Replica((revision, signal) =>
      services.terrain.fetch(this, revision, signal),
    );
    this.replica.on("change", (indexes) => {
      this.show(indexes);
      this.#isLoaded = true;
    });
    this.loaded = once(this.replica, "change", { signal: services.signal });
  }

  /**
   * Makes the chunk agree with the replica.
   * @param {number[]} [indexes] Only these cells can differ.
   */
  show(indexes) {
    const { snapshot } = this.replica;
    if (!snapshot) return;
    snapshot.sections.forEach((_, section) => this.#sections.add(section));
    for (const index of indexes ?? this.#everything()) {
      if (!this.#held.has(index)) this.#showCell(snapshot, index);
    }
    this.settle();
  }

  /** Releases the held cells whose edits the replica includes. */
  settle() {
    const { replica } = this;
    for (const [index, { revision }] of this.#held) {
      if (revision === undefined || !replica.snapshot) break;
      if (!replica.includes(revision, this.#services.position())) continue;
      this.#held.delete(index);
      this.#showCell(replica.snapshot, index);
    }
  }

  /**
   * Starts over from what voxeld has now, which may lack edits that it once accepted.
   * @param {number} revision
   */
  restart(revision) {
    for (const entry of this.#held.values()) if (entry.revision !== undefined) entry.revision = 0;
    this.replica.restart(revision);
  }

  /**
   * Edits whatever differs from another chunk.
   * @param {Chunk} source
   */
  assign(source) {
    const { game } = this.#services;
    for (let index = 0; index < game.cellsPerColumn; index++) {
      const position = game.positionOf(index);
      this.#editBlock(position, source.getBlockStateId(position));
      this.#editEntity(position, source.getBlockEntity(position));
    }
    for (const position of biomeCubes(game)) this.#editBiome(position, source.getBiome(position));
  }

  /**
   * Every way of changing a chunk ends in one of these methods.
   * @param {Chunk} chunk
   */
  #interceptWrites(chunk) {
    const { setBlockStateId, setBlockEntity, removeBlockEntity, setBiome } = chunk;
    chunk.setBlockStateId = (position, state) => this.#editBlock(position, state);
    chunk.setBlockEntity = (position, tag) => this.#editEntity(position, tag);
    chunk.removeBlockEntity = (position) => this.#editEntity(position, undefined);
    chunk.setBiome = (position, id) => this.#editBiome(position, id);
    return {
      setBlockStateId: setBlockStateId.bind(chunk),
      setBlockEntity: setBlockEntity.bind(chunk),
      removeBlockEntity: removeBlockEntity.bind(chunk),
      setBiome: setBiome.bind(chunk),
    };
  }

  /**
   * @param {Position} position
   * @param {number} state
   */
  #editBlock(position, state) {
    const { game } = this.#services;
    const before = this.chunk.getBlockStateId(position);
    if (state === before || !game.hasHeight(position.y)) return;

    const index = game.indexOf(position.x, position.y, position.z);
    /** @type {BlockEdit} */
    const edit = { cell: cellAt(this, position), name: game.blockStates.nameOf(state) };
    const entity = this.#entities.get(index);
    if (entity !== undefined) {
      // As in Minecraft, a chest that only turns keeps its contents. voxeld would drop them.
      const isSameBlock = game.blockStates.blockOf(state) === game.blockStates.blockOf(before);
      edit.data = isSameBlock ? JSON.parse(entity) : null;
    }
    if (this.#submit(index, edit)) {
      this.#plain.setBlockStateId(position, state);
      if (edit.data === null) this.#setEntity(index, undefined);
    }
  }

  /**
   * @param {Position} position
   * @param {Tag | undefined} tag
   */
  #editEntity(position, tag) {
    const { game } = this.#services;
    if (!game.hasHeight(position.y)) return;
    const block = game.blockStates.blockOf(this.chunk.getBlockStateId(position));
    // world.setBlock puts back the entity of the block that it was given, even onto air.
    const data = tag && block !== AIR ? entityToData(tag, block) : undefined;

    const index = game.indexOf(position.x, position.y, position.z);
    const before = this.#entities.get(index);
    if (JSON.stringify(data) === before) return;
    const isTaken = this.#submit(index, { cell: cellAt(this, position), data: data ?? null });
    this.#setEntity(index, isTaken ? data : before && JSON.parse(before));
  }

  /**
   * @param {Position} position
   * @param {number} id
   */
  #editBiome(position, id) {
    const { game } = this.#services;
    const biome = game.biomeName(id);
    if (!biome || !game.hasHeight(position.y) || id === this.chunk.getBiome(position)) return;
    const { x, y, z } = position;
    if (this.#submit(BIOMES, { key: columnKey(this), position: { x, y, z }, biome })) {
      this.#plain.setBiome(position, id);
    }
  }

  /**
   * @param {number} index
   * @param {BlockEdit | BiomeEdit} edit
   */
  #submit(index, edit) {
    // A player's client shows its own edit at once, so it needs the outcome either way.
    this.#announce(index);
    const mark = { x: this.x, z: this.z, revision: this.replica.snapshot?.markRevision ?? 0 };
    const entry = this.#services.outbox.add(edit, mark, currentActor());
    if (!entry) return false;
    this.#held.delete(index);
    this.#held.set(index, entry);
    return true;
  }

  *#everything() {
    for (const section of this.#sections) {
      for (let cell = 0; cell < SECTION_CELLS; cell++) yield section * SECTION_CELLS + cell;
    }
    yield BIOMES;
  }

  /**
   * @param {Snapshot} snapshot
   * @param {number} index
   */
  #showCell(snapshot, index) {
    if (index === BIOMES) return this.#showBiomes(snapshot);
    const { game, palette } = this.#services;
    const position = game.positionOf(index);
    const state = palette.stateOf(snapshot.get(index));
    if (state !== this.chunk.getBlockStateId(position)) {
      this.#plain.setBlockStateId(position, state);
      this.#announce(index);
    }

    const tag = entityFromData(snapshot.data.get(index), cellAt(this, position));
    const data = tag && entityToData(tag, game.blockStates.blockOf(state));
    if ((data && JSON.stringify(data)) !== this.#entities.get(index)) {
      this.#setEntity(index, data);
      this.#announce(index);
    }
  }

  /** @param {Snapshot} snapshot */
  #showBiomes({ biomes }) {
    const { game } = this.#services;
    for (const position of biomeCubes(game)) {
      const id = game.biomeId(biomes.get(position));
      if (id === this.chunk.getBiome(position)) continue;
      this.#plain.setBiome(position, id);
      this.#announce(BIOMES);
    }
  }

  /**
   * @param {number} index
   * @param {EntityData | undefined} data
   */
  #setEntity(index, data) {
    const position = this.#services.game.positionOf(index);
    const tag = entityFromData(data, cellAt(this, position));
    if (tag) this.#plain.setBlockEntity(position, tag);
    else this.#plain.removeBlockEntity(position);
    if (data) this.#entities.set(index, JSON.stringify(data));
    else this.#entities.delete(index);
  }

  /** @param {number} index */
  #announce(index) {
    if (!this.#isLoaded) return;
    if (this.#changed.size === 0) setImmediate(() => this.#sendUpdate());
    this.#changed.add(index);
  }

  #sendUpdate() {
    const { game, onUpdate } = this.#services;
    const biomes = this.#changed.delete(BIOMES);
    const positions = [...this.#changed].map((index) => game.positionOf(index));
    this.#changed.clear();
    onUpdate(this, { positions, biomes });
  }
}
