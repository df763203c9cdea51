import { AsyncLocalStorage } from "node:async_hooks";

// A player's name has no colon, so these are nobody's, and neither is curl's default of "".
export const TERRAIN_ACTOR = "minecraft:terrain";
const SERVER_ACTOR = "minecraft:server";

/** @type {AsyncLocalStorage<string | undefined>} */
const actors = new AsyncLocalStorage();

/**
 * Runs `action`, and credits `actor` with each edit that follows from it, however much later.
 * @template T
 * @param {string | undefined} actor
 * @param {() => T} action
 */
export function actAs(actor, action) {
  return actors.run(actor, action);
}

export function currentActor() {
  return actors.getStore() ?? SERVER_ACTOR;
}
