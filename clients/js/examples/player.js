#!/usr/bin/env node
// One player's part of a game backend: player.js WORLD_URL X,Y,Z [TOKEN]
// Loads the chunks near a place, drops the player, mines the block underfoot, and sees that come
// back through the feed.
import { Client, ConflictError } from "voxeld";

/** @import { Box, Cell, Vector, World } from "voxeld" */

const VIEW_DISTANCE = 16;

/** @param {Vector} vector @param {(n: number) => number} change @returns {Vector} */
const mapped = ([x, y, z], change) => [change(x), change(y), change(z)];

/** @param {Cell} cell @returns {Box} */
function chunksNear(cell) {
  return {
    min: mapped(cell, (n) => (n - VIEW_DISTANCE) & ~63),
    max: mapped(cell, (n) => (n + VIEW_DISTANCE) | 63),
  };
}

/**
 * @param {World} world @param {Vector} feet @param {Vector} move
 * @returns {Promise<Vector>} where a player's feet end up
 */
async function walk(world, [x, y, z], move) {
  const { results } = await world.sweeps([
    { min: [x - 0.3, y, z - 0.3], max: [x + 0.3, y + 1.8, z + 0.3], move, slide: true },
  ]);
  const { moved } = results[0];
  return [x + moved[0], y + moved[1], z + moved[2]];
}

/**
 * @param {World} world @param {Cell} cell @param {number} value @param {string} actor
 * @returns {Promise<number | null>} the edit's revision, or null if someone else was first
 */
async function mine(world, cell, value, actor) {
  try {
    const edit = await world.edit([{ op: "set", voxels: [[...cell, 0]] }], {
      expect: [[...cell, value]],
      actor,
    });
    return edit.revision;
  } catch (error) {
    if (error instanceof ConflictError) return null;
    throw error;
  }
}

/** @param {World} world @param {Cell} place */
async function play(world, place) {
  const view = await world.view(chunksNear(place));
  console.log(`loaded ${[...view.voxels()].length} voxels at revision ${view.revision}`);

  const eye = mapped(place, (n) => n + 0.5);
  const [x, y, z] = await walk(world, eye, [0, -VIEW_DISTANCE, 0]);
  const cell = mapped([x, Math.round(y) - 1, z], Math.floor);
  const value = view.get(cell);
  if (!value) throw new Error("there is no ground within reach");
  const report = async () => {
    const { hit } = await world.ray({ origin: eye, to: [x, cell[1] + 0.5, z] });
    console.log(`block ${cell} holds ${view.get(cell)}; in sight: ${!hit}`);
  };
  await report();

  const revision = await mine(world, cell, value, "player-1");
  if (revision === null) throw new Error("someone else was quicker");
  const again = await mine(world, cell, value, "player-2");
  console.log(`mined it at revision ${revision}; a second try gives ${again}`);
  await view.reach(revision);
  await report();
  await view.close();
}

const [worldUrl = "", place, token] = process.argv.slice(2);
const [url, name] = worldUrl.split("/v1/worlds/");
if (name && place) {
  const [x, y, z] = place.split(",").map(Number);
  await play(new Client(url, { token }).world(name), [x, y, z]);
} else {
  console.error("usage: player.js WORLD_URL X,Y,Z [TOKEN]");
  process.exitCode = 2;
}
