import { sleep } from "./abort.js";
import { UnavailableError, VoxeldError, isTransient } from "./errors.js";

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 3000;
const MAX_RETRY_AFTER_MS = 60_000;

/** A server that gives one of these to an edit has no earlier success under the edit's key. */
const CONCLUSIVE_STATUSES = [400, 409, 412, 413];

/**
 * The pause before the next attempt. Jitter keeps the clients of a server that has restarted from
 * all coming back at once.
 * @param {number} failures how many came in a row before this one
 * @param {unknown} [error]
 */
export function backoffMs(failures, error) {
  const ceiling = Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** failures);
  const asked = error instanceof UnavailableError ? error.retryAfterMs : 0;
  return Math.min(asked, MAX_RETRY_AFTER_MS) + (ceiling * (1 + Math.random())) / 2;
}

/**
 * @typedef {object} RetryPolicy
 * @property {number} retries
 * @property {AbortSignal} [signal]
 * @property {boolean} [isWrite]
 * @property {string} [idempotencyKey]
 */

/**
 * Repeats an attempt while it fails for a reason that may pass.
 * @template T
 * @param {RetryPolicy} policy
 * @param {(inDoubt: boolean) => Promise<T>} attempt is told if an earlier one may have applied
 * @returns {Promise<T>}
 */
export async function retry({ retries, signal, isWrite = false, idempotencyKey }, attempt) {
  let inDoubt = false;
  for (let failures = 0; ; failures++) {
    try {
      return await attempt(inDoubt);
    } catch (error) {
      if (!(error instanceof VoxeldError)) throw error;
      inDoubt ||= isWrite && isTransient(error) && error.code !== "unreachable";
      if (!isTransient(error) || failures >= retries) {
        error.outcomeUnknown ||= inDoubt && !CONCLUSIVE_STATUSES.includes(error.status);
        error.idempotencyKey = idempotencyKey;
        if (error.outcomeUnknown) error.message += "; the write may have applied";
        throw error;
      }
      await sleep(backoffMs(failures, error), signal);
    }
  }
}
