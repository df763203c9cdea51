// The world's palette, which says what block each value is.
//
// voxeld itself chooses the value for a new name, as part of importing a schematic that has it.
// That is atomic, and avoids every value that the palette or a voxel has. A PUT of the palette can
// only be made to depend on the revision of the whole world, and so starves while others write.
//
// A restore can take names away and give their values to others. So the record "palette" holds a
// digest of the names, and each edit expects the revision of it that vouches for the edit's values.

import { createHash } from "node:crypto";

import nbt from "prismarine-nbt";

import { TERRAIN_ACTOR } from "./actors.js";
import { AIR } from "./block-states.js";
import { isRace } from "./persist.js";

/** @import { Operation, World } from "voxeld" */
/** @import { BlockStates } from "./block-states.js" */
/**
 * @typedef {object} Encoding
 * @property {(name: string) => number} valueFor
 * @property {Record<string, number>} expectRecords The condition under which the values hold.
 */

const DIGEST_KEY = "palette";

/** As many as a schematic can number with one byte each. */
const NAMES_PER_IMPORT = 128;

/** The schematic's voxels lie on the floor of the grid, until this erases them. */
const ERASE_SCRATCH = /** @type {const} */ ({
  op: "fill",
  min: [0, -(2 ** 31), 0],
  max: [NAMES_PER_IMPORT - 1, -(2 ** 31), 0],
  value: 0,
});

export class Palette {
  #remote;
  #blockStates;
  #signal;
  #onChange;
  /** @type {Map<number, string>} In rising order of value. */
  #names = new Map();
  /** @type {Map<string, number>} */
  #values = new Map([[AIR, 0]]);
  #states;
  #standIn;
  /** @type {Encoding | undefined} Absent until the digest of the present names is stored. */
  #encoding;
  /** @type {Promise<unknown>} */
  #lastTurn = Promise.resolve();

  /**
   * @param {object} options
   * @param {World} options.remote
   * @param {BlockStates} options.blockStates
   * @param {AbortSignal} options.signal
   * @param {(values: number[]) => void} options.onChange Hears which values changed their names.
   */
  constructor({ remote, blockStates, signal, onChange }) {
    this.#remote = remote;
    this.#blockStates = blockStates;
    this.#signal = signal;
    this.#onChange = onChange;
    this.#states = new Map([[0, blockStates.stateOf(AIR)]]);
    this.#standIn = blockStates.stateOf(undefined);
  }

  /** @param {number} value */
  nameOf(value) {
    return this.#names.get(value);
  }

  /** @param {number} value */
  stateOf(value) {
    return this.#states.get(value) ?? this.#standIn;
  }

  /** Reads the palette again. */
  refresh() {
    return this.#inTurn(() => this.#read());
  }

  /**
   * Enters those of `names` that are new, and has `write` make an edit with their values. After
   * an error for which `isRace` holds, the caller should try again.
   * @template T
   * @param {Set<string>} names
   * @param {(encoding: Encoding) => Promise<T>} write
   */
  async withValues(names, write) {
    const encoding = await this.#inTurn(() => this.#encode([...names]));
    try {
      return await write(encoding);
    } catch (error) {
      if (isRace(error) && this.#encoding === encoding) this.#encoding = undefined;
      throw error;
    }
  }

  /**
   * Keeps an older reply from replacing a newer one.
   * @template T
   * @param {() => Promise<T>} task
   */
  #inTurn(task) {
    const turn = this.#lastTurn.then(task, task);
    this.#lastTurn = turn;
    return turn;
  }

  async #read() {
    const entries = await this.#remote.palette({ signal: this.#signal });
    /** @type {Map<number, string>} */
    const names = new Map();
    for (const [value, { name }] of entries) if (name) names.set(value, name);

    const candidates = new Set([...this.#names.keys(), ...names.keys()]);
    const changed = [...candidates].filter((value) => names.get(value) !== this.#names.get(value));
    if (changed.length === 0) return;

    this.#names = names;
    // Of several values with one name the lowest wins, as it does for imports.
    this.#values = new Map([...names].reverse().map(([value, name]) => [name, value]));
    this.#values.set(AIR, 0);
    this.#encoding = undefined;
    for (const value of changed) {
      this.#states.set(value, this.#blockStates.stateOf(names.get(value)));
    }
    this.#onChange(changed);
  }

  /** @param {string[]} names */
  async #encode(names) {
    const findMissing = () => names.filter((name) => !this.#values.has(name));
    if (this.#encoding && findMissing().length === 0) return this.#encoding;

    for (;;) {
      await this.#read();
      const missing = findMissing();
      if (missing.length > 0) {
        await this.#enter(missing.slice(0, NAMES_PER_IMPORT));
        continue;
      }
      const digest = digestOf(this.#names);
      const record = await this.#remote.record(DIGEST_KEY, { signal: this.#signal });
      if (record?.data === digest) return (this.#encoding = encodingOf(this.#values, record));
      // Erasing again clears up after a server that crashed in the middle of entering names.
      await this.#edit([ERASE_SCRATCH, { op: "record", key: DIGEST_KEY, data: digest }]);
    }
  }

  /** @param {string[]} names */
  async #enter(names) {
    const options = { offset: ERASE_SCRATCH.min, actor: TERRAIN_ACTOR, signal: this.#signal };
    await this.#remote.import(schematicOf(names), { format: "schem", ...options });
    await this.#edit([ERASE_SCRATCH]);
  }

  /** @param {Operation[]} operations */
  #edit(operations) {
    return this.#remote.edit(operations, { actor: TERRAIN_ACTOR, signal: this.#signal });
  }
}

/** @param {Map<number, string>} names */
function digestOf(names) {
  return createHash("sha256")
    .update(JSON.stringify([...names]))
    .digest("base64");
}

/**
 * @param {Map<string, number>} values
 * @param {{ revision: number }} digestRecord
 * @returns {Encoding}
 */
function encodingOf(values, { revision }) {
  return {
    valueFor: (name) => /** @type {number} */ (values.get(name)),
    expectRecords: { [DIGEST_KEY]: revision },
  };
}

/**
 * A Sponge schematic of one row, with one block for each name.
 * @param {string[]} names
 */
function schematicOf(names) {
  const members = {
    Version: nbt.int(2),
    Width: nbt.short(names.length),
    Height: nbt.short(1),
    Length: nbt.short(1),
    Palette: nbt.comp(Object.fromEntries(names.map((name, id) => [name, nbt.int(id)]))),
    BlockData: nbt.byteArray(names.map((_, id) => id)),
  };
  return nbt.writeUncompressed(/** @type {nbt.NBT} */ (nbt.comp(members, "Schematic")));
}
