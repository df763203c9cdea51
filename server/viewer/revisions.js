// Which revisions of a world can be read, numbered without holes for a slider.
//
// They are runs of consecutive numbers, with a gap wherever a backup was restored. The API does not
// list the gaps, so they are found by asking, in about 2 log2(n) requests for a run of n.
import { isGone, send, worldPath } from "./api.js";
import { firstChange } from "./changes.js";

/** @typedef {{first: number, last: number}} Run */
/** @typedef {import("./changes.js").Source} Source */

/** A restore skips to at least this revision. */
const LOWEST_AFTER_RESTORE = 2 ** 42;
/** A gap counts the microseconds between two restores, so none is this short. */
const SHORTER_THAN_A_GAP = 1000;

/** @param {number} from @param {number} to */
const cannotSpanGap = (from, to) => to < LOWEST_AFTER_RESTORE || to - from <= SHORTER_THAN_A_GAP;

/**
 * @template T
 * @param {Promise<T>} request
 * @returns {Promise<T | null>} null for 410
 */
function unlessGone(request) {
  return request.catch((error) => (isGone(error) ? null : Promise.reject(error)));
}

/** @param {Source} source @param {number} revision */
async function isKept(source, revision) {
  return (await unlessGone(firstChange(source, revision))) !== null;
}

/**
 * The revision to which the oldest edit was applied, or the edit's own if that one is not kept.
 * @param {Source} source @param {import("./changes.js").Change} oldest
 */
async function findStart(source, { revision, time }) {
  if (await isKept(source, revision - 1)) return revision - 1;
  if (revision < LOWEST_AFTER_RESTORE) return revision;
  // Only a time can name what lies on the other side of a gap.
  const query = { at: new Date(Date.parse(time) - 1).toISOString() };
  const call = { path: worldPath(source.name, "/voxels/0,0,0"), query };
  const reply = await unlessGone(send(call, { signal: source.signal }));
  return reply ? Number(reply.headers.get("Voxel-Revision")) : revision;
}

/**
 * Strides double before they halve, since halving all the way to `latest` could land in a later
 * run.
 * @param {Source} source @param {number} first @param {number} latest
 */
async function findEndOfRun(source, first, latest) {
  let [kept, gone] = [first, Infinity];
  for (let stride = 1; gone - kept > 1; stride *= 2) {
    if (cannotSpanGap(kept, latest)) return latest;
    const next = Math.min(kept + Math.min(stride, Math.floor((gone - kept) / 2)), latest);
    if (await isKept(source, next)) kept = next;
    else gone = next;
  }
  return kept;
}

export class Revisions {
  /** @param {Run[]} runs rising @param {number} [oldestEdit] */
  constructor(runs, oldestEdit) {
    this.runs = runs;
    this.oldestEdit = oldestEdit;
    this.latest = runs[runs.length - 1].last;
    this.lastIndex = runs.reduce((count, { first, last }) => count + last - first + 1, -1);
  }

  /** @param {number} index */
  revisionAt(index) {
    for (const { first, last } of this.runs) {
      if (index <= last - first) return first + index;
      index -= last - first + 1;
    }
    return this.latest;
  }

  /**
   * For a revision that cannot be read, that of the next one that can.
   * @param {number} revision
   */
  indexOf(revision) {
    let index = 0;
    for (const { first, last } of this.runs) {
      if (revision <= last) return index + Math.max(revision - first, 0);
      index += last - first + 1;
    }
    return this.lastIndex;
  }
}

/**
 * @param {Source} source @param {number} latest
 * @param {Revisions | null} known an earlier result, which saves requests if it still holds
 */
export async function findRevisions(source, latest, known) {
  const oldest = await firstChange(source);
  if (!oldest || oldest.revision > latest) return new Revisions([{ first: latest, last: latest }]);
  const hasOnlyGrown = known && known.oldestEdit === oldest.revision && known.latest <= latest;
  if (known && hasOnlyGrown && cannotSpanGap(known.latest, latest)) {
    const { first } = known.runs[known.runs.length - 1];
    return new Revisions([...known.runs.slice(0, -1), { first, last: latest }], oldest.revision);
  }
  const runs = [];
  for (let first = await findStart(source, oldest); ; ) {
    const last = await findEndOfRun(source, first, latest);
    runs.push({ first, last });
    if (last === latest) return new Revisions(runs, oldest.revision);
    const next = await firstChange(source, last);
    first = next ? Math.min(next.revision, latest) : latest;
  }
}
