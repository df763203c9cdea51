import { EventEmitter, setMaxListeners } from "node:events";

import { GoneError, NotFoundError, VoxeldError } from "voxeld";

import { actAs } from "./actors.js";
import { distribute } from "./changes.js";
import { Column } from "./column.js";
import { Generator } from "./level.js";
import { Outbox } from "./outbox.js";
import { Palette } from "./palette.js";
import { persist } from "./persist.js";
import { columnKey, Terrain } from "./terrain.js";

/** @import { World } from "voxeld" */
/** @import { Services } from "./column.js" */
/** @import { Chunk, Game } from "./game.js" */
/** @import { Generation } from "./level.js" */

const CLOSE_TIMEOUT_MS = 30_000;

/** Revisions leap after a restore. Edits that the feed leaves out never add up to this many. */
const LEAP_OF_RESTORE = 100_000;

/**
 * A storage provider for prismarine-world that keeps its loaded columns and a voxeld world equal.
 * Emits "update" with a column's x and z and an `Update`, after any change of its chunk.
 */
export class Provider extends EventEmitter {
  #remote;
  #game;
  #generator;
  #warn;
  #closing = new AbortController();
  /** @type {Services} */
  #services;
  /** @type {Map<string, Column>} By `columnKey`. */
  #columns = new Map();
  /** The revision up to which the feed has been passed on to the columns. */
  #position = 0;
  /** @type {Promise<void> | undefined} */
  #closed;

  /**
   * Connects at once. `ready` fails if that does, and everything else waits for it.
   * @param {object} options
   * @param {World} options.remote
   * @param {Game} options.game
   * @param {Generation | Promise<Generation>} options.generation For a world that has none yet.
   * @param {(message: string) => void} options.warn
   */
  constructor({ remote, game, generation, warn }) {
    super();
    this.#remote = remote;
    this.#game = game;
    this.#warn = warn;
    this.#generator = new Generator(remote, game, generation);
    this.#services = this.#createServices();
    this.ready = this.#start();
  }

  /**
   * The column's chunk, which saves what is written to it and shows what others write. It waits
   * for as long as voxeld is away.
   * @param {number} x
   * @param {number} z
   */
  async load(x, z) {
    const column = await this.#column(x, z);
    return column.chunk;
  }

  /**
   * Waits until voxeld has answered the edits so far. A chunk that did not come from `load`
   * counts as edits of the cells in which it differs.
   * @param {number} x
   * @param {number} z
   * @param {Chunk} chunk
   */
  async save(x, z, chunk) {
    const column = await this.#column(x, z);
    if (chunk !== column.chunk) column.assign(chunk);
    await this.flush();
  }

  /**
   * Forgets a column that has finished loading. Its unsent edits are still sent.
   * @param {number} x
   * @param {number} z
   */
  unload(x, z) {
    const key = columnKey({ x, z });
    this.#columns.get(key)?.replica.stop();
    this.#columns.delete(key);
  }

  flush() {
    return this.#services.outbox.flush();
  }

  /** How many edits voxeld has not answered. */
  get unsent() {
    return this.#services.outbox.size;
  }

  /** Sends the last edits and disconnects. Fails if voxeld does not take them in time. */
  close() {
    return (this.#closed ??= this.#close());
  }

  async #close() {
    const timer = setTimeout(() => this.#closing.abort(), CLOSE_TIMEOUT_MS);
    try {
      while (this.unsent > 0) await this.flush();
    } catch {
      const name = this.#remote.name;
      throw new Error(`voxeld did not answer; edits of ${name} that may be lost: ${this.unsent}`);
    } finally {
      clearTimeout(timer);
      this.#closing.abort();
      for (const column of this.#columns.values()) column.replica.stop();
    }
  }

  /** @returns {Services} */
  #createServices() {
    const { signal } = this.#closing;
    // Each request and each column that is loading listens to it.
    setMaxListeners(0, signal);
    const game = this.#game;
    const common = { remote: this.#remote, signal, warn: this.#warn };

    const palette = new Palette({
      ...common,
      blockStates: game.blockStates,
      onChange: (values) => {
        for (const column of this.#columns.values()) {
          if (values.some((value) => column.replica.snapshot?.values.has(value))) column.show();
        }
      },
    });
    const terrain = new Terrain({ ...common, game, palette, generator: this.#generator });
    return {
      game,
      signal,
      palette,
      terrain,
      outbox: new Outbox({ ...common, palette, terrain }, () => this.#settle()),
      position: () => this.#position,
      // An update has many causes, so what its listeners do is no one player's doing.
      onUpdate: ({ x, z }, update) => actAs(undefined, () => this.emit("update", x, z, update)),
    };
  }

  /**
   * @param {number} x
   * @param {number} z
   */
  async #column(x, z) {
    const key = columnKey({ x, z });
    await this.ready;
    // The column may have been unloaded with unsent edits, which the fetch must not miss.
    if (!this.#columns.has(key)) await this.flush();
    this.#closing.signal.throwIfAborted();

    let column = this.#columns.get(key);
    if (!column) {
      this.#columns.set(key, (column = new Column(x, z, this.#services)));
      column.replica.refetch(Math.max(this.#position, this.#services.outbox.revision));
    }
    await column.loaded;
    return column;
  }

  async #start() {
    const level = await this.#connect();
    void this.#follow();
    return level;
  }

  /** Starts from the world as it is now, and makes it if it is missing. */
  async #connect() {
    const { signal, palette, outbox } = this.#services;
    const level = await this.#generator.agree(signal);
    const { revision } = await this.#remote.describe({ signal });
    await palette.refresh();
    this.#position = revision;
    outbox.revision = 0;
    for (const column of this.#columns.values()) column.restart(revision);
    return level;
  }

  /** Runs until the provider is closed. */
  async #follow() {
    const { signal } = this.#closing;
    /** @param {string} message */
    const warn = (message) => this.#warn(`cannot follow the world: ${message}`);
    try {
      for (;;) {
        await persist(() => this.#readFeed(), { signal, warn });
        this.#warn("the world's history has a gap; loading every column again");
        await persist(() => this.#connect(), { signal, warn });
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  /** Returns when the feed cannot go on from the present position. */
  async #readFeed() {
    const { signal, palette } = this.#services;
    try {
      for await (const change of this.#remote.follow({ since: this.#position, signal })) {
        // The feed itself survives a restore if it was behind the backup. A column may not have.
        if (change.revision - this.#position > LEAP_OF_RESTORE) return;
        if (change.palette) await palette.refresh();
        distribute(change, this.#columns, this.#game);
        this.#position = change.revision;
        this.#settle();
      }
    } catch (error) {
      if (!isGap(error)) throw error;
    }
  }

  #settle() {
    for (const column of this.#columns.values()) column.settle();
  }
}

/**
 * Whether the history is too short, or the world was restored, deleted or wiped.
 * @param {unknown} error
 */
function isGap(error) {
  if (error instanceof GoneError || error instanceof NotFoundError) return true;
  return error instanceof VoxeldError && error.code === "future_revision";
}
