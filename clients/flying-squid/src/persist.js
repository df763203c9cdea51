// The client gives up on a request after a few attempts. A game outlasts an outage of any length,
// so it starts the work again until it is closed.

import { setTimeout as sleep } from "node:timers/promises";

import { ConflictError, VoxeldError } from "voxeld";

const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 1000;
const DISK_FULL = 507;

/**
 * Whether voxeld gave no verdict on a request.
 * @param {unknown} error
 */
export function isOutage(error) {
  if (!(error instanceof VoxeldError)) return false;
  const { status } = error;
  return (
    status === 0 || status === 408 || status === 429 || (status >= 500 && status !== DISK_FULL)
  );
}

/**
 * Whether another writer changed something between a read and the edit that depended on it.
 * @param {unknown} error
 */
export function isRace(error) {
  const codes = ["record_mismatch", "cell_mismatch"];
  return error instanceof ConflictError && codes.includes(error.code);
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Repeats `task` until it succeeds or `signal` aborts.
 * @template T
 * @param {() => Promise<T>} task
 * @param {object} options
 * @param {AbortSignal} options.signal
 * @param {(message: string) => void} options.warn Hears of each failure that is not a race.
 * @param {(error: unknown) => boolean} [options.after] Other errors are thrown.
 */
export async function persist(task, { signal, warn, after = () => true }) {
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await task();
    } catch (error) {
      if (signal.aborted || !after(error)) throw error;
      if (!isRace(error)) warn(`${messageOf(error)}; trying again`);
      await sleep(pause, undefined, { signal });
    }
  }
}
