// Creating and deleting worlds. These requests take no idempotency key, so after a lost reply the
// client finds out what happened by comparing the world with how it was before the first attempt.

import {
  ConflictError,
  GoneError,
  PreconditionFailedError,
  VoxeldError,
  hasCode,
} from "./errors.js";
import { versionOf } from "./reply.js";
import { retry } from "./retry.js";
import { refuseUnknown } from "./settings.js";

/** @import { Transport } from "./transport.js" */
/** @import { CreateOptions, Preconditions, WorldHead } from "./types.js" */

/**
 * @param {Transport} transport @param {string} path @param {CreateOptions} options
 * @returns {Promise<WorldHead>}
 */
export async function createWorld(transport, path, { signal, ifMatch, ifNoneMatch, ...query }) {
  const policy = transport.policy(signal);
  const mustBeNew = query.from !== undefined || ifNoneMatch === "*";
  const wasFree = mustBeNew && !(await retry(policy, () => versionNow(transport, path, signal)));
  const headers = { "If-Match": ifMatch, "If-None-Match": ifNoneMatch };

  return retry({ ...policy, isWrite: true }, async (inDoubt) => {
    try {
      return (await transport.send({ method: "PUT", path, query, headers, signal })).json();
    } catch (error) {
      const isTaken = error instanceof ConflictError || error instanceof PreconditionFailedError;
      if (!(isTaken && inDoubt && wasFree && !ifMatch)) throw error;
      // A fork's history never reaches back to 0, so one that does is another client's world.
      if (query.from && (await historyReaches(transport, path, 0, signal))) throw error;
      return firstHead(transport, path, signal);
    }
  });
}

/** @param {Transport} transport @param {string} path @param {Preconditions} options */
export async function deleteWorld(transport, path, { signal, ifMatch, ifNoneMatch, ...unknown }) {
  refuseUnknown(unknown);
  const policy = transport.policy(signal);
  const { revision } = versionOf(await transport.read({ path, signal }));
  const callersTag = ifMatch === "*" ? undefined : ifMatch;

  /** @param {string | undefined} tag */
  async function remove(tag) {
    const headers = { "If-Match": tag, "If-None-Match": ifNoneMatch };
    await transport.send({ method: "DELETE", path, headers, signal });
  }

  // A world made since has no history back to `revision`. The tag covers the time after that test,
  // but an edit changes the tag too, so a 412 means looking again.
  async function removeIfSame() {
    for (let races = 0; ; races++) {
      const now = await versionNow(transport, path, signal);
      if (!now) return;
      if (!(await historyReaches(transport, path, revision, signal))) {
        const message = "a reply was lost, and the world is a newer one or has lost its history";
        throw new VoxeldError(0, "outcome_unknown", message);
      }
      try {
        return await remove(callersTag ?? now.etag);
      } catch (error) {
        if (!(error instanceof PreconditionFailedError) || races >= policy.retries) throw error;
      }
    }
  }

  // The first attempt has no tag of its own, which would fail in a world that is being edited.
  const attempt = (/** @type {boolean} */ inDoubt) => (inDoubt ? removeIfSame() : remove(ifMatch));
  await retry({ ...policy, isWrite: true }, attempt);
}

/** Null if there is no such world. @param {Transport} transport @param {string} path */
async function versionNow(transport, path, /** @type {AbortSignal | undefined} */ signal) {
  try {
    return versionOf(await transport.send({ path, signal }));
  } catch (error) {
    if (hasCode(error, "world_not_found")) return null;
    throw error;
  }
}

/**
 * @param {Transport} transport @param {string} path
 * @param {number} since @param {AbortSignal} [signal]
 */
async function historyReaches(transport, path, since, signal) {
  try {
    await transport.send({ path: `${path}/changes`, query: { since, limit: 1 }, signal });
    return true;
  } catch (error) {
    if (error instanceof GoneError || hasCode(error, "world_not_found")) return false;
    throw error;
  }
}

/**
 * What the lost reply said, although the world may have been edited since.
 * @param {Transport} transport @param {string} path @param {AbortSignal} [signal]
 */
async function firstHead(transport, path, signal) {
  const reply = await transport.send({ path: `${path}/changes`, query: { limit: 1 }, signal });
  const { changes, revision } = reply.json();
  const name = path.slice(path.lastIndexOf("/") + 1);
  return { revision: changes.length > 0 ? changes[0].revision - 1 : revision, name };
}
