import { setImmediate as nextTurn } from "node:timers/promises";

import { VoxeldError } from "voxeld";

import { writeBatch } from "./batch.js";
import { messageOf } from "./persist.js";

/** @import { BiomeEdit, BlockEdit, Destination } from "./batch.js" */
/** @import { Mark } from "./terrain.js" */
/**
 * @typedef {object} Entry
 * @property {BlockEdit | BiomeEdit} edit
 * @property {Mark} mark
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

  #destination;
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
   * @param {Destination} destination
   * @param {() => void} onVerdict Called when entries have got their `revision`.
   */
  constructor(destination, onVerdict) {
    const { signal, warn } = destination;
    this.#destination = destination;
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
   * @param {Mark} mark Of the edit's column.
   * @param {string} actor
   */
  add(edit, mark, actor) {
    const data = "cell" in edit && edit.data;
    const bytes = BYTES_PER_EDIT + (data ? JSON.stringify(data).length : 0);
    if (this.#signal.aborted || this.#bytes + bytes > MAX_QUEUE_BYTES) {
      const reason = this.#signal.aborted ? "the world is closed" : "too many are unsent";
      this.#warn(`edits are being refused: ${reason}`);
      return undefined;
    }
    /** @type {Entry} */
    const entry = { edit, mark, actor, bytes };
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
    const [{ actor }] = batch;
    try {
      this.revision = await writeBatch(batch, actor, this.#destination);
      this.#conclude(batch, this.revision);
    } catch (error) {
      if (this.#signal.aborted) return;
      if (batch.length > 1 && mayBeCausedByOneEdit(error)) {
        const half = batch.length >> 1;
        await this.#send(batch.slice(0, half));
        await this.#send(batch.slice(half));
        return;
      }
      this.#warn(`undid ${batch.length} of ${actor}'s edits: ${messageOf(error)}`);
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
}

/** @param {unknown} error */
function mayBeCausedByOneEdit(error) {
  return error instanceof VoxeldError && STATUSES_OF_ONE_EDIT.includes(error.status);
}
