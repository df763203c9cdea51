import { onAbort, sleep } from "./abort.js";
import { covers, intersection } from "./box.js";
import { hasCode, isTransient } from "./errors.js";
import { backoffMs } from "./retry.js";

/** @import { Replica } from "./replica.js" */
/** @import { Box } from "./types.js" */

/** After one of these, the server cannot take the replica on from its revision. */
const LOST_POSITION = ["history_gone", "future_revision", "past_too_large", "world_not_found"];

/**
 * The one loop that takes a replica's steps, so that no two overlap.
 *
 *     load ──► move, if one is wanted ──► follow the feed
 *      ▲        ▲                           │
 *      │        └── a move is wanted, or ───┤
 *      │            the connection ends     │
 *      └─────────── the position is lost ───┘
 */
export class Follower {
  connected = true;

  #replica;
  #signal;
  #onProgress;
  #target;
  #mustLoad;
  #mustCatchUp = false;
  #failures = 0;
  #wake = () => {};

  /**
   * @param {Replica} replica already loaded
   * @param {AbortSignal} signal
   * @param {() => void} onProgress is called when the revision or the box may have changed
   */
  constructor(replica, signal, onProgress) {
    this.#replica = replica;
    this.#signal = signal;
    this.#onProgress = onProgress;
    this.#target = replica.box;
    this.#mustLoad = !replica.exists;
  }

  get isMoving() {
    return this.#target !== this.#replica.box;
  }

  /** @param {Box} box */
  moveTo(box) {
    if (covers(box, this.#target) && covers(this.#target, box)) return;
    this.#target = box;
    this.#wake();
  }

  /** Asks the server how far the world has come, without waiting for a heartbeat. */
  catchUp() {
    this.#mustCatchUp = true;
    this.#wake();
  }

  /** Ends only by throwing: the signal's reason, or an error that trying again cannot mend. */
  async run() {
    if (this.#mustLoad) await this.#pause();
    for (;;) {
      try {
        await this.#synchronize();
        this.connected = true;
        if (!this.#replica.exists) await this.#pause();
        else if (!this.isMoving) await this.#followFeed();
      } catch (error) {
        this.#signal.throwIfAborted();
        if (LOST_POSITION.some((code) => hasCode(error, code))) this.#mustLoad = true;
        else if (isTransient(error)) this.connected = false;
        else throw error;
        await this.#pause(error);
      }
    }
  }

  async #synchronize() {
    const replica = this.#replica;
    if (this.#mustLoad || !intersection(this.#target, replica.box)) {
      await replica.load(this.#target, this.#signal);
      this.#mustLoad = !replica.exists;
    } else if (this.isMoving) {
      // Moves in quick succession leave the feed no time, and the view would fall behind.
      await replica.catchUp(this.#signal);
      await replica.move(this.#target, this.#signal);
    }
    this.#onProgress();
  }

  /** Returns when a move is wanted, or the server has ended the stream. */
  async #followFeed() {
    const connection = new AbortController();
    const detach = onAbort(this.#signal, () => connection.abort(this.#signal.reason));
    const events = this.#replica.events(connection.signal);
    try {
      let next = events.next();
      while (!this.isMoving) {
        const result = await this.#unlessWoken(next);
        if (result?.done) return await this.#pause();
        if (result) {
          await this.#replica.advance(result.value, this.#signal);
          this.#failures = 0;
          next = events.next();
        } else if (this.#mustCatchUp) {
          await this.#takePage();
        }
        this.#onProgress();
      }
    } finally {
      detach();
      connection.abort();
    }
  }

  async #takePage() {
    this.#mustCatchUp = false;
    let isDone = false;
    try {
      isDone = await this.#replica.catchUp(this.#signal);
    } finally {
      this.#mustCatchUp ||= !isDone;
    }
  }

  /**
   * Null if there is other work. A promise that has settled already comes first.
   * @template T @param {Promise<T>} promise @returns {Promise<T | null>}
   */
  #unlessWoken(promise) {
    return new Promise((resolve, reject) => {
      promise.then(resolve, reject);
      this.#wake = () => resolve(null);
      if (this.#mustCatchUp) queueMicrotask(this.#wake);
    });
  }

  /** @param {unknown} [error] */
  #pause(error) {
    return sleep(backoffMs(this.#failures++, error), this.#signal);
  }
}
