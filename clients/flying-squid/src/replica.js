import { EventEmitter } from "node:events";

import { SECTION_CELLS } from "./game.js";

/** @import { Biomes } from "./biomes.js" */
/**
 * What one edit did to one column, by the index of each cell.
 * @typedef {object} Patch
 * @property {number} revision
 * @property {[index: number, value: number][]} values
 * @property {[index: number, data: unknown][]} data With null for data that is gone.
 */

/** Past this many cells, fetching once more is cheaper than remembering them. */
const MAX_BACKLOG_CELLS = 16_384;

/** One column as voxeld has it at one revision, in voxeld's values. */
export class Snapshot {
  /** @type {Map<number, unknown>} Cell data by index. */
  data = new Map();
  /** @type {Set<number>} Every value that a cell has had. */
  values = new Set();
  /** @type {(Uint32Array | undefined)[]} Absent while a section is empty. */
  sections = [];

  /**
   * @param {number} revision
   * @param {Biomes} biomes
   * @param {number} markRevision That of the column's record.
   */
  constructor(revision, biomes, markRevision) {
    this.revision = revision;
    this.biomes = biomes;
    this.markRevision = markRevision;
  }

  /** @param {number} index */
  get(index) {
    return this.sections[Math.floor(index / SECTION_CELLS)]?.[index % SECTION_CELLS] ?? 0;
  }

  /**
   * @param {number} index
   * @param {number} value
   */
  set(index, value) {
    const number = Math.floor(index / SECTION_CELLS);
    const section = (this.sections[number] ??= new Uint32Array(SECTION_CELLS));
    section[index % SECTION_CELLS] = value;
    this.values.add(value);
  }

  /** @param {Patch} patch */
  apply({ revision, values, data }) {
    for (const [index, value] of values) {
      this.set(index, value);
      this.data.delete(index);
    }
    for (const [index, entry] of data) {
      if (entry === null) this.data.delete(index);
      else this.data.set(index, entry);
    }
    this.revision = revision;
  }
}

/**
 * Keeps a snapshot current. A fetch and the feed may overtake each other in any way: patches that
 * come during a fetch wait for it, and those that it already includes are dropped.
 *
 * Emits "change" with the indexes of the cells, or with none if anything may have changed.
 */
export class Replica extends EventEmitter {
  /** @type {Snapshot | undefined} */
  snapshot;

  #fetch;
  /** @type {AbortController | undefined} Present during a fetch. */
  #fetching;
  /** The patches up to this revision are not in the backlog, so the fetch has to include them. */
  #needed = 0;
  /** @type {Patch[]} */
  #backlog = [];
  #backlogCells = 0;

  /**
   * @param {(minRevision: number, signal: AbortSignal) => Promise<Snapshot>} fetch Fails only
   *   when the signal aborts.
   */
  constructor(fetch) {
    super();
    this.#fetch = fetch;
  }

  /**
   * Whether the snapshot is as new as `revision`.
   * @param {number} revision
   * @param {number} position The revision up to which the feed has been passed on.
   */
  includes(revision, position) {
    if (!this.snapshot) return false;
    return revision <= this.snapshot.revision || (!this.#fetching && revision <= position);
  }

  /** @param {Patch} patch */
  apply(patch) {
    if (this.#fetching) {
      this.#backlog.push(patch);
      this.#backlogCells += patch.values.length + patch.data.length;
      if (this.#backlogCells > MAX_BACKLOG_CELLS) this.refetch(patch.revision);
    } else if (this.snapshot && patch.revision > this.snapshot.revision) {
      this.snapshot.apply(patch);
      const indexes = [...patch.values, ...patch.data].map(([index]) => index);
      this.emit("change", indexes);
    }
  }

  /**
   * Catches up with a change that came without a patch.
   * @param {number} revision
   */
  refetch(revision) {
    if (this.snapshot && revision <= this.snapshot.revision) return;
    this.#needed = Math.max(this.#needed, revision);
    this.#takeBacklog();
    if (!this.#fetching) void this.#catchUp();
  }

  /**
   * Fetches from scratch, trusting no revision seen so far.
   * @param {number} revision
   */
  restart(revision) {
    this.stop();
    this.#needed = 0;
    if (this.snapshot) this.snapshot.revision = -1;
    this.refetch(revision);
  }

  stop() {
    this.#fetching?.abort();
    this.#fetching = undefined;
  }

  async #catchUp() {
    const { signal } = (this.#fetching = new AbortController());
    let isCurrent = false;
    while (!isCurrent) {
      const snapshot = await this.#fetch(this.#needed, signal).catch(() => undefined);
      if (!snapshot || signal.aborted) return;
      isCurrent = snapshot.revision >= this.#needed;
      if (isCurrent) {
        for (const patch of this.#takeBacklog()) {
          if (patch.revision > snapshot.revision) snapshot.apply(patch);
        }
        this.#fetching = undefined;
      }
      this.snapshot = snapshot;
      this.emit("change");
    }
  }

  #takeBacklog() {
    this.#backlogCells = 0;
    return this.#backlog.splice(0);
  }
}
