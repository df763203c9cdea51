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
  /** Moves are counted from 1. Of those asked for during a step, only the last is made. */
  movesAsked = 0;
  movesMade = 0;

  #replica;
  #signal;
  #onProgress;
  #target;
  #mustLoad = false;
  #mustCatchUp = false;
  #failures = 0;
  #wake = () => {};

  /**
   * @param {Replica} replica already loaded
   * @param {AbortSignal} signal
   * @param {() => void} onProgress is called when the revision or `movesMade` may have changed
   */
  constructor(replica, signal, onProgress) {
    this.#replica = replica;
    this.#signal = signal;
    this.#onProgress = onProgress;
    this.#target = replica.box;
  }

  get #isMoving() {
    return this.movesMade < this.movesAsked;
  }

  /** @param {Box} box */
  moveTo(box) {
    if (covers(box, this.#target) && covers(this.#target, box)) return;
    this.#target = box;
    this.movesAsked++;
    this.#wake();
  }

  /** Asks the server how far the world has come, without waiting for a heartbeat. */
  catchUp() {
    this.#mustCatchUp = true;
    this.#wake();
  }

  /** Ends only by throwing: the signal's reason, or an error that trying again cannot mend. */
  async run() {
    for (;;) {
      try {
        if (this.#mustLoad) await this.#load();
        else if (!this.#replica.exists) await this.#awaitWorld();
        else if (this.#isMoving) await this.#move();
        else await this.#followFeed();
      } catch (error) {
        this.#signal.throwIfAborted();
        if (LOST_POSITION.some((code) => hasCode(error, code))) this.#mustLoad = true;
        else if (isTransient(error)) this.connected = false;
        else throw error;
        await sleep(backoffMs(this.#failures++, error), this.#signal);
      }
    }
  }

  async #load() {
    const move = this.movesAsked;
    this.#mustCatchUp = false;
    await this.#replica.load(this.#target, this.#signal);
    this.#mustLoad = false;
    this.#progress(move);
  }

  /** A world that does not exist has no feed, so it is asked for again and again. */
  async #awaitWorld() {
    await this.#scoped((signal) => this.#unlessWoken(sleep(backoffMs(this.#failures++), signal)));
    this.#mustLoad = true;
  }

  async #move() {
    const [move, box] = [this.movesAsked, this.#target];
    this.#mustLoad = !intersection(box, this.#replica.box);
    if (this.#mustLoad) return;
    // Moves in quick succession leave the feed no time, and the view would fall behind.
    await this.#takePage();
    await this.#replica.move(box, this.#signal);
    this.#failures = 0;
    this.#progress(move);
  }

  /** Returns when a move is wanted, or the server has ended the stream. */
  #followFeed() {
    return this.#scoped(async (signal) => {
      const events = this.#replica.events(signal);
      /** @type {ReturnType<typeof events.next> | undefined} */
      let next;
      while (!this.#isMoving) {
        const result = await this.#unlessWoken((next ??= events.next()));
        if (result?.done) return sleep(backoffMs(this.#failures++), signal);
        if (result) {
          next = undefined;
          await this.#replica.advance(result.value, signal);
          this.#failures = 0;
          this.#progress();
        } else if (!this.#isMoving) {
          await this.#takePage();
        }
      }
    });
  }

  async #takePage() {
    this.#mustCatchUp = false;
    let isLast = false;
    try {
      isLast = await this.#replica.catchUp(this.#signal);
    } finally {
      this.#mustCatchUp ||= !isLast;
    }
    this.#progress();
  }

  #progress(movesMade = this.movesMade) {
    this.movesMade = movesMade;
    this.connected = true;
    this.#onProgress();
  }

  /**
   * Null if a move or a catch-up is wanted before the promise settles.
   * @template T @param {Promise<T>} promise @returns {Promise<T | null>}
   */
  #unlessWoken(promise) {
    return new Promise((resolve, reject) => {
      promise.then(resolve, reject);
      this.#wake = () => resolve(null);
      if (this.#isMoving || this.#mustCatchUp) queueMicrotask(this.#wake);
    });
  }

  /**
   * Runs a task, and then aborts whatever it has left under way.
   * @param {(signal: AbortSignal) => Promise<unknown>} task
   */
  async #scoped(task) {
    const scope = new AbortController();
    const detach = onAbort(this.#signal, () => scope.abort(this.#signal.reason));
    try {
      await task(scope.signal);
    } finally {
      detach();
      scope.abort();
    }
  }
}
