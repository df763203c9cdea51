import { onAbort } from "./abort.js";
import { checkedBox, checkedCell, contains } from "./box.js";
import { VoxeldError } from "./errors.js";
import { Follower } from "./follower.js";
import { Region } from "./region.js";
import { backoffMs } from "./retry.js";
import { checkedInteger } from "./settings.js";

/** @import { Replica } from "./replica.js" */
/** @import { Abortable, Box, Cell, ViewEvents } from "./types.js" */

/** @typedef {{isMet(): boolean, resolve(): void, reject(error: unknown): void}} Waiter */

/**
 * A region that keeps itself current. Whenever your code runs, the view equals the server's world
 * in `box` at `revision`.
 */
export class View extends Region {
  #replica;
  #follower;
  #finished;
  #lifetime = new AbortController();
  /** @type {Set<Waiter>} */
  #waiters = new Set();
  /** @type {Record<keyof ViewEvents, Set<(event: any) => void>>} */
  #listeners = { change: new Set(), error: new Set() };

  /** @param {Replica} replica already loaded @param {AbortSignal} [signal] */
  constructor(replica, signal) {
    super(replica.contents);
    this.#replica = replica;
    replica.onUpdate = (update) => {
      this.#emit("change", update);
      this.#releaseWaiters();
    };
    this.#follower = new Follower(replica, this.#lifetime.signal, () => this.#releaseWaiters());
    const detach = onAbort(signal, () => this.#end(signal?.reason));
    this.#finished = this.#follower
      .run()
      .catch((error) => this.#fail(error))
      .finally(detach);
  }

  get box() {
    return checkedBox(this.#replica.box);
  }

  /** 0 while the world does not exist. It can go down after a restore. */
  get revision() {
    return this.#replica.revision;
  }

  /** False while the world does not exist. The view is then empty. */
  get exists() {
    return this.#replica.exists;
  }

  /** False from a failed attempt to reach the server until one succeeds. */
  get connected() {
    return this.#follower.connected;
  }

  /** @param {Cell} cell */
  contains(cell) {
    return contains(this.#replica.box, checkedCell(cell));
  }

  /**
   * `change` comes right after the view has changed, and `error` when it has ended for a reason
   * that it cannot mend.
   * @template {keyof ViewEvents} Name
   * @param {Name} name @param {(event: ViewEvents[Name]) => void} listener
   * @returns {() => void} what removes the listener
   */
  on(name, listener) {
    if (!Object.hasOwn(this.#listeners, name)) throw new TypeError(`a view has no event "${name}"`);
    this.#listeners[name].add(listener);
    return () => void this.#listeners[name].delete(listener);
  }

  /**
   * Resolves once the view shows this box, or that of a later move. The signal ends the wait, not
   * the move.
   * @param {Box} box @param {Abortable} [options]
   */
  async move(box, { signal } = {}) {
    this.#follower.moveTo(checkedBox(box));
    const move = this.#follower.movesAsked;
    await this.#until(() => this.#follower.movesMade >= move, signal);
  }

  /**
   * Resolves once the view is at this revision or a later one.
   * @param {number} revision @param {Abortable} [options]
   */
  async reach(revision, { signal } = {}) {
    let timer;
    // A cluster's node may get the edit only later, and one outside the box makes no event.
    const poll = (polls = 0) => {
      this.#follower.catchUp();
      timer = setTimeout(poll, backoffMs(polls), polls + 1);
    };
    if (checkedInteger("revision", revision, 0) > this.revision) poll();
    try {
      await this.#until(() => this.revision >= revision, signal);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Stops at once, and keeps the contents as they are. A `move` or `reach` under way rejects. */
  async close() {
    this.#end(new VoxeldError(0, "view_closed", "the view is closed"));
    await this.#finished;
  }

  /** @param {() => boolean} isMet @param {AbortSignal} [signal] @returns {Promise<void>} */
  async #until(isMet, signal) {
    this.#lifetime.signal.throwIfAborted();
    if (isMet()) return;
    /** @type {Waiter} */
    const waiter = { isMet, resolve: () => {}, reject: () => {} };
    const met = new Promise((resolve, reject) => Object.assign(waiter, { resolve, reject }));
    const detach = onAbort(signal, () => waiter.reject(signal?.reason));
    this.#waiters.add(waiter);
    try {
      await met;
    } finally {
      this.#waiters.delete(waiter);
      detach();
    }
  }

  #releaseWaiters() {
    for (const waiter of this.#waiters) if (waiter.isMet()) waiter.resolve();
  }

  /** @param {unknown} reason */
  #end(reason) {
    this.#lifetime.abort(reason);
    for (const waiter of this.#waiters) waiter.reject(reason);
  }

  /** @param {unknown} error */
  #fail(error) {
    if (this.#lifetime.signal.aborted) return;
    const isHeard = this.#listeners.error.size > 0 || this.#waiters.size > 0;
    this.#end(error);
    this.#emit("error", error);
    if (!isHeard) throwUncaught(error);
  }

  /** @param {keyof ViewEvents} name @param {unknown} event */
  #emit(name, event) {
    for (const listener of [...this.#listeners[name]]) {
      try {
        listener(event);
      } catch (error) {
        throwUncaught(error);
      }
    }
  }
}

/** Reports an error as the platform reports one from a timer. @param {unknown} error */
function throwUncaught(error) {
  queueMicrotask(() => {
    throw error;
  });
}
