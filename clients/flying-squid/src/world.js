import prismarineWorld from "prismarine-world";

import { worldAt } from "./address.js";
import { Game } from "./game.js";
import { DEFAULT_GENERATION } from "./level.js";
import { messageOf } from "./persist.js";
import { Provider } from "./provider.js";

/** @import { Chunk } from "./game.js" */
/** @import { Generation } from "./level.js" */
/**
 * @typedef {object} WorldOptions
 * @property {string} version Of the game.
 * @property {string} [token]
 * @property {Generation | Promise<Generation>} [generation] For a world that has none yet.
 * @property {(message: string) => void} [warn] Hears of outages and of refused edits.
 */

const QUIET_AFTER_WARNING_MS = 10_000;

/** The class is the same for every version, and its own types hide methods that are overridden. */
const World = /** @type {import("./prismarine.js").WorldClass} */ (
  /** @type {any} */ (prismarineWorld)()
);

/**
 * A prismarine-world whose columns live in voxeld. Edits are sent as they happen, so it does
 * without the base class's timer and its queue of columns to save.
 */
export class SharedWorld extends World {
  #provider;
  #warn;
  /** @type {Map<string, Promise<Chunk>>} */
  #loading = new Map();

  /**
   * Connects at once: see `ready`.
   * @param {string} url
   * @param {WorldOptions} options
   */
  constructor(url, { version, token, generation = DEFAULT_GENERATION, warn = console.warn }) {
    const game = new Game(version);
    const remote = worldAt(url, { token });
    const warnOnce = withoutRepeats((message) => warn(`voxeld, ${remote.name}: ${message}`));
    const provider = new Provider({ remote, game, generation, warn: warnOnce });
    super(null, provider, 0);
    this.#provider = provider;
    this.#warn = warnOnce;
    provider.on("update", (x, z, update) => this.emit("columnUpdate", x, z, update));
    /** Gives the world's generator and seed, or fails if the world cannot be opened. */
    this.ready = provider.ready;
  }

  /** How many edits voxeld has not answered. */
  get unsent() {
    return this.#provider.unsent;
  }

  /** Sends the last edits and disconnects. Fails if voxeld does not take them in time. */
  close() {
    return this.#provider.close();
  }

  /**
   * @override
   * @param {number} x
   * @param {number} z
   */
  async getColumn(x, z) {
    const loaded = this.getLoadedColumn(x, z);
    if (loaded) return loaded;
    // Callers share one load, or a late one could put back a column that was unloaded meanwhile.
    const key = `${x},${z}`;
    const load = this.#loading.get(key) ?? this.#load(x, z, key);
    this.#loading.set(key, load);
    return load;
  }

  /**
   * @override
   * @param {number} x
   * @param {number} z
   * @param {Chunk} chunk
   */
  async setColumn(x, z, chunk) {
    await this.getColumn(x, z);
    await this.#provider.save(x, z, chunk);
  }

  /**
   * @override
   * @param {number} x
   * @param {number} z
   * @param {Chunk} chunk
   */
  setLoadedColumn(x, z, chunk) {
    this.setColumn(x, z, chunk).catch((error) => this.#warn(messageOf(error)));
  }

  /**
   * @override
   * @param {number} x
   * @param {number} z
   */
  unloadColumn(x, z) {
    if (!this.getLoadedColumn(x, z)) return;
    this.#provider.unload(x, z);
    super.unloadColumn(x, z);
  }

  /** @override */
  queueSaving() {}

  /**
   * Also what `waitSaving` waits for.
   * @override
   */
  saveNow() {
    return this.#provider.flush();
  }

  /**
   * @param {number} x
   * @param {number} z
   * @param {string} key
   */
  async #load(x, z, key) {
    try {
      const chunk = await this.#provider.load(x, z);
      super.setLoadedColumn(x, z, chunk);
      return chunk;
    } finally {
      this.#loading.delete(key);
    }
  }
}

/**
 * An outage fails many requests in the same way, again and again.
 * @param {(message: string) => void} warn
 * @returns {(message: string) => void}
 */
function withoutRepeats(warn) {
  const recent = new Set();
  return (message) => {
    if (recent.has(message)) return;
    recent.add(message);
    setTimeout(() => recent.delete(message), QUIET_AFTER_WARNING_MS).unref();
    warn(message);
  };
}
