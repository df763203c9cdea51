import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";

import { VoxeldError } from "voxeld";

import { Biomes } from "./biomes.js";
import { AIR } from "./block-states.js";
import { isOutage, isRace, messageOf, persist } from "./persist.js";

/** @import { Cell, Operation, World } from "voxeld" */
/** @import { EntityData } from "./block-entities.js" */
/** @import { Position } from "./game.js" */
/** @import { Encoding, Palette } from "./palette.js" */
/**
 * @typedef {object} BlockEdit What is left out stays as voxeld has it.
 * @property {Cell} cell
 * @property {string} [name]
 * @property {EntityData | null} [data]
 */
/** @typedef {{ key: string, position: Position, biome: string }} BiomeEdit */
/**
 * @typedef {object} Entry
 * @property {BlockEdit | BiomeEdit} edit
 * @property {string} actor
 * @property {number} bytes
 * @property {number} [revision] Set with voxeld's verdict: the revision from which on the stored
 *   world shows the outcome. That is 0 for a refused edit.
 */
/**
 * @typedef {object} Waiter
 * @property {Entry} entry
 * @property {(value?: unknown) => void} resolve
 * @property {(error: Error) => void} reject
 */

const BYTES_PER_EDIT = 256;
const MAX_QUEUE_BYTES = 32 * 2 ** 20;
const MAX_BATCH_BYTES = 2 ** 20;

/** Refusals that one edit of a batch can bring on the others. */
const STATUSES_OF_ONE_EDIT = [400, 409, 413];

/** Sends the game's edits in the order in which they were made, one request at a time. */
export class Outbox {
  /** The revision of the last edit that voxeld accepted. */
  revision = 0;

  #remote;
  #palette;
  #signal;
  #warn;
  #onVerdict;
  /** @type {Entry[]} Including those being sent. */
  #queue = [];
  #bytes = 0;
  #isSending = false;
  /** @type {Waiter[]} */
  #waiting = [];

  /**
   * @param {object} options
   * @param {World} options.remote
   * @param {Palette} options.palette
   * @param {AbortSignal} options.signal
   * @param {(message: string) => void} options.warn
   * @param {() => void} options.onVerdict Called when entries have got their `revision`.
   */
  constructor({ remote, palette, signal, warn, onVerdict }) {
    this.#remote = remote;
    this.#palette = palette;
    this.#signal = signal;
    this.#warn = warn;
    this.#onVerdict = onVerdict;
    signal.addEventListener("abort", () => {
      for (const { reject } of this.#waiting.splice(0)) reject(signal.reason);
    });
  }

  /** How many edits voxeld has not answered. */
  get size() {
    return this.#queue.length;
  }

  /**
   * Gives undefined if the edit cannot be taken, and so must not happen in the game.
   * @param {BlockEdit | BiomeEdit} edit
   * @param {string} actor
   */
  add(edit, actor) {
    const data = "cell" in edit && edit.data;
    const bytes = BYTES_PER_EDIT + (data ? JSON.stringify(data).length : 0);
    if (this.#signal.aborted || this.#bytes + bytes > MAX_QUEUE_BYTES) {
      const reason = this.#signal.aborted ? "the world is closed" : "too many are unsent";
      this.#warn(`edits are being refused: ${reason}`);
      return undefined;
    }
    /** @type {Entry} */
    const entry = { edit, actor, bytes };
    this.#bytes += bytes;
    this.#queue.push(entry);
    if (!this.#isSending) void this.#sendAll();
    return entry;
  }

  /** Resolves once voxeld has accepted or refused every edit so far. */
  async flush() {
    const entry = this.#queue.at(-1);
    if (!entry) return;
    this.#signal.throwIfAborted();
    await new Promise((resolve, reject) => this.#waiting.push({ entry, resolve, reject }));
  }

  async #sendAll() {
    this.#isSending = true;
    // This gathers all the edits of a command in one batch.
    await nextTurn();
    while (this.#queue.length > 0 && !this.#signal.aborted) await this.#send(this.#nextBatch());
    this.#isSending = false;
  }

  /** A request has one actor, so a batch ends where another's edits begin. */
  #nextBatch() {
    const [{ actor }] = this.#queue;
    let bytes = 0;
    const end = this.#queue.findIndex((entry, index) => {
      bytes += entry.bytes;
      return index > 0 && (entry.actor !== actor || bytes > MAX_BATCH_BYTES);
    });
    return this.#queue.slice(0, end < 0 ? undefined : end);
  }

  /** @param {Entry[]} batch The head of the queue. */
  async #send(batch) {
    try {
      this.revision = await this.#write(batch);
      this.#conclude(batch, this.revision);
    } catch (error) {
      if (this.#signal.aborted) return;
      if (batch.length > 1 && mayBeCausedByOneEdit(error)) {
        const half = batch.length >> 1;
        await this.#send(batch.slice(0, half));
        await this.#send(batch.slice(half));
        return;
      }
      this.#warn(`undid ${batch.length} of ${batch[0].actor}'s edits: ${messageOf(error)}`);
      this.#conclude(batch, 0);
    }
  }

  /**
   * @param {Entry[]} batch
   * @param {number} revision
   */
  #conclude(batch, revision) {
    for (const entry of this.#queue.splice(0, batch.length)) {
      entry.revision = revision;
      this.#bytes -= entry.bytes;
    }
    this.#onVerdict();
    while (this.#waiting[0]?.entry.revision !== undefined) this.#waiting.shift()?.resolve();
  }

  /**
   * @param {Entry[]} batch
   * @returns {Promise<number>} The revision.
   */
  #write(batch) {
    const edits = batch.map(({ edit }) => edit);
    const blocks = mergeByCell(edits.filter((edit) => "cell" in edit));
    const names = new Set(blocks.flatMap(({ name }) => name ?? []));
    const patience = { signal: this.#signal, warn: this.#warn };

    /** @param {Encoding} encoding */
    const attempt = async (encoding) => {
      const biomes = await this.#rewriteBiomes(edits.filter((edit) => "biome" in edit));
      const operations = [...blockOperations(blocks, encoding), ...biomes.operations];
      const options = {
        expectRecords: { ...encoding.expectRecords, ...biomes.expectRecords },
        actor: batch[0].actor,
        idempotencyKey: randomUUID(),
        signal: this.#signal,
      };
      // While the outcome is unknown, only the very same request is safe to send.
      const edit = () => this.#remote.edit(operations, options);
      return (await persist(edit, { ...patience, after: isOutage })).revision;
    };
    return persist(() => this.#palette.withValues(names, attempt), {
      ...patience,
      after: (error) => isOutage(error) || isRace(error),
    });
  }

  /**
   * A column's biomes are one record. Changing it as it stands keeps others' changes, and the
   * names that this version of the game does not know.
   * @param {BiomeEdit[]} edits
   */
  async #rewriteBiomes(edits) {
    /** @type {Operation[]} */
    const operations = [];
    /** @type {Record<string, number>} */
    const expectRecords = {};
    for (const key of new Set(edits.map((edit) => edit.key))) {
      const record = await this.#remote.record(key, { signal: this.#signal });
      // Writing a record that is gone would mark the column as generated.
      if (!record) continue;
      const biomes = Biomes.fromRecord(record.data);
      for (const edit of edits) if (edit.key === key) biomes.set(edit.position, edit.biome);
      operations.push({ op: "record", key, data: biomes.toRecord() });
      expectRecords[key] = record.revision;
    }
    return { operations, expectRecords };
  }
}

/** @param {unknown} error */
function mayBeCausedByOneEdit(error) {
  return error instanceof VoxeldError && STATUSES_OF_ONE_EDIT.includes(error.status);
}

/** @param {BlockEdit[]} edits */
function mergeByCell(edits) {
  /** @type {Map<string, BlockEdit>} */
  const merged = new Map();
  for (const edit of edits) {
    const key = edit.cell.join();
    merged.set(key, { ...merged.get(key), ...edit });
  }
  return [...merged.values()];
}

/**
 * @param {BlockEdit[]} edits At most one for a cell.
 * @param {Encoding} encoding
 * @returns {Operation[]}
 */
function blockOperations(edits, { valueFor }) {
  /** @type {[...Cell, number][]} */
  const voxels = [];
  /** @type {Operation[]} */
  const dataOperations = [];
  for (const { cell, name, data } of edits) {
    if (name !== undefined) voxels.push([...cell, valueFor(name)]);
    // An erased voxel takes its data along, and voxeld refuses even null for an empty cell.
    const goesWithVoxel = name === AIR && data === null;
    if (data !== undefined && !goesWithVoxel) dataOperations.push({ op: "data", cell, data });
  }
  return [{ op: "set", voxels }, ...dataOperations];
}
