// Looks up edits in a world's history.
import { isGone, sendForJson, worldPath } from "./api.js";

/**
 * @typedef {object} Change
 * @property {number} revision
 * @property {string} time
 * @property {string | null} actor
 * @property {number[][]} [voxels]
 * @property {{data: unknown, old: unknown}[]} [data]
 */
/** @typedef {{name: string, signal: AbortSignal}} Source a world, and what ends its requests */
/** @typedef {import("./api.js").Query} Query */

/**
 * A page may be empty without being the last.
 * @param {Source} source @param {Query} query @param {(change: Change) => boolean} matches
 * @returns {Promise<Change | undefined>}
 */
async function find({ name, signal }, query, matches) {
  for (;;) {
    const page = await sendForJson({ path: worldPath(name, "/changes"), query }, signal);
    const found = page.changes.find(matches);
    if (found || !page.next) return found;
    query = { ...query, cursor: page.next };
  }
}

/**
 * The first edit after a revision, which is refused with 410 unless the history has that revision.
 * @param {Source} source
 * @param {number} [since] without it, the oldest edit that is kept
 */
export function firstChange(source, since) {
  return find(source, { limit: 1, ...(since !== undefined && { since }) }, () => true);
}

/**
 * The last matching edit up to and including a revision.
 * @param {Source} source @param {number} revision
 * @param {Query} [filter] @param {(change: Change) => boolean} [matches]
 */
export async function lastChange(source, revision, filter = {}, matches = () => true) {
  /** @param {Query} start */
  const findFrom = (start) =>
    find(
      source,
      { order: "desc", limit: 1, ...filter, ...start },
      (change) => change.revision <= revision && matches(change)
    );
  try {
    return await findFrom({ cursor: revision + 1 });
  } catch (error) {
    if (!isGone(error)) throw error;
    // A restore skipped the next number, which is then no cursor.
    const next = await firstChange(source, revision);
    return findFrom(next ? { cursor: next.revision } : {});
  }
}

/**
 * When an edit was made, in the user's time zone, and by whom.
 * @param {Change} change
 */
export function timeAndActor({ time, actor }) {
  return `${new Date(time).toLocaleString()} · ${actor ? `by ${actor}` : "no actor"}`;
}
