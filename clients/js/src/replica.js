import { boxAroundChunks, difference, intersection } from "./box.js";
import { Contents } from "./contents.js";
import { hasCode } from "./errors.js";

/** @import { FeedEvent } from "./feed.js" */
/** @import * as T from "./types.js" */

/**
 * What a replica needs of its world.
 * @typedef {object} Source
 * @property {(options: T.ReadOptions & {box: T.Box}) => Promise<Snapshot>} read
 * @property {(options: T.ReadOptions) => Promise<T.Palette>} palette
 * @property {(options: T.ChangesOptions) => Promise<T.Page<T.Change>>} changes
 * @property {(options: T.FollowOptions) => AsyncGenerator<FeedEvent, void, undefined>} events
 */
/** @typedef {{contents: Contents, revision: number}} Snapshot */

/**
 * The state of a view, and the steps that change it. `contents` equals the world in `box` at
 * `revision` whenever other code runs: a step first fetches all that it needs, and then changes
 * the state with no await between. A step that fails changes nothing. Take one step at a time.
 */
export class Replica {
  contents = new Contents();
  revision = 0;
  exists = false;

  #source;
  /** A read brings only the entries in use. The rest is fetched when an edit may need it. */
  #hasWholePalette = false;

  /** @type {(update: T.ViewUpdate) => void} */
  onUpdate = () => {};

  /** @param {Source} source @param {T.Box} box */
  constructor(source, box) {
    this.#source = source;
    this.box = box;
  }

  /** The feed from here on. @param {AbortSignal} signal */
  events(signal) {
    return this.#source.events({ since: this.revision, box: this.box, signal });
  }

  /**
   * Starts over from the present, by one request.
   * @param {T.Box} box @param {AbortSignal} [signal]
   */
  async load(box, signal) {
    const snapshot = await this.#source.read({ box, signal }).catch((error) => {
      if (hasCode(error, "world_not_found")) return null;
      throw error;
    });
    signal?.throwIfAborted();
    if (!snapshot && !this.exists && box === this.box) return;
    const reason = box === this.box ? "reload" : "move";
    Object.assign(this.contents, snapshot?.contents ?? new Contents());
    this.revision = snapshot?.revision ?? 0;
    this.exists = snapshot !== null;
    this.box = box;
    this.#hasWholePalette = false;
    this.#announce({ reason, boxes: [box], palette: true });
  }

  /**
   * Fetches what the box adds, and drops what it leaves.
   * @param {T.Box} box @param {AbortSignal} signal
   */
  async move(box, signal) {
    const boxes = difference(box, this.box);
    const at = this.revision;
    const parts = await Promise.all(boxes.map((box) => this.#source.read({ box, at, signal })));
    signal.throwIfAborted();
    for (const left of difference(this.box, box)) this.contents.replace(left, new Contents());
    parts.forEach((part, index) => this.contents.replace(boxes[index], part.contents));
    this.box = box;
    this.#announce({ reason: "move", boxes });
  }

  /**
   * Takes in an event, unless the replica is past it.
   * @param {FeedEvent} event @param {AbortSignal} signal
   */
  async advance({ position, change }, signal) {
    if (position <= this.revision) return;
    if (change) await this.#apply(change, signal);
    else this.revision = position;
  }

  /**
   * Takes in a page of changes. Unlike the feed, it tells at once how far the world has come.
   * @param {AbortSignal} signal @returns {Promise<boolean>} whether that was the last page
   */
  async catchUp(signal) {
    const page = await this.#source.changes({ since: this.revision, box: this.box, signal });
    for (const change of page.items) await this.#apply(change, signal);
    if (page.next === null) await this.advance({ position: page.revision }, signal);
    return page.next === null;
  }

  /** @param {T.Change} change @param {AbortSignal} signal */
  async #apply(change, signal) {
    const { revision: at, actor, voxels = [], data = [], chunks } = change;
    const box = chunks && intersection(this.box, boxAroundChunks(chunks));
    const [part, palette] = await Promise.all([
      box && this.#source.read({ box, at, signal }),
      this.#needsPalette(change) && this.#source.palette({ at, signal }),
    ]);
    signal.throwIfAborted();
    if (palette) {
      this.contents.palette = new Map(palette);
      this.#hasWholePalette = true;
    }
    if (box && part) this.contents.replace(box, part.contents);
    this.contents.apply(change);
    this.revision = at;
    const boxes = box ? [box] : [];
    this.#announce({
      reason: "edit",
      actor,
      voxels,
      data,
      boxes,
      palette: Boolean(change.palette),
    });
  }

  /** @param {T.Change} change */
  #needsPalette({ palette, voxels = [] }) {
    if (palette) return true;
    if (this.#hasWholePalette) return false;
    return voxels.some(([, , , value]) => value !== 0 && !this.contents.palette.has(value));
  }

  /** @param {Partial<T.ViewUpdate> & Pick<T.ViewUpdate, "reason" | "boxes">} update */
  #announce(update) {
    const { revision } = this;
    this.onUpdate({ revision, actor: null, voxels: [], data: [], palette: false, ...update });
  }
}
