import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";

import nbt from "prismarine-nbt";
import loadRegistry from "prismarine-registry";
import { Vec3 } from "vec3";
import { Client } from "voxeld";

import { Server, waitFor } from "../../../js/test/support/server.js";
import { SharedWorld } from "../../src/index.js";

export { waitFor };

export const OLD = "1.16.5";
export const NEW = "1.21.4";
/** Bedrock at y = 0, dirt above it, and grass at y = 4. */
export const FLAT = { name: "superflat" };
export const EMPTY = { name: "empty" };

/**
 * A voxeld of the test's own. `remote` is its world "craft" as any client sees it, and `open`
 * gives the same as a game server sees it.
 */
export async function setUp(t, flags = []) {
  const server = await Server.start(flags);
  const url = `${server.url}/v1/worlds/craft`;
  const worlds = [];
  t.after(async () => {
    await Promise.allSettled(worlds.map((world) => world.close()));
    await server.close();
  });
  const open = ({ url: otherUrl, ...options } = {}) => {
    const warnings = [];
    const defaults = { version: OLD, generation: FLAT, warn: (text) => warnings.push(text) };
    const world = new SharedWorld(otherUrl ?? url, { ...defaults, ...options });
    worlds.push(world);
    return Object.assign(world, { warnings, registry: loadRegistry(options.version ?? OLD) });
  };
  // The retries outlast a slow restart.
  return { server, url, open, remote: new Client(server.url, { retries: 40 }).world("craft") };
}

/** A block's name, spelled from what prismarine-block makes of it. */
export function spell(block) {
  const pairs = Object.entries(block.getProperties())
    .sort()
    .map((pair) => pair.join("="));
  return `minecraft:${block.name}${pairs.length > 0 ? `[${pairs.join(",")}]` : ""}`;
}

export const blockAt = (world, cell) => world.getBlock(new Vec3(...cell));
export const nameAt = async (world, cell) => spell(await blockAt(world, cell));

export function place(world, cell, block, offset = 0) {
  const state = world.registry.blocksByName[block].defaultState + offset;
  return world.setBlockStateId(new Vec3(...cell), state);
}

export async function setEntity(world, cell, entity) {
  const block = await blockAt(world, cell);
  await world.setBlock(new Vec3(...cell), Object.assign(block, { entity }));
}

export function sees(world, cell, block) {
  const isThere = async () => (await blockAt(world, cell)).name === block;
  return waitFor(isThere, `${block} at ${cell}`);
}

export async function storedName(remote, cell) {
  const value = await remote.get(cell);
  return value === 0 ? "minecraft:air" : (await remote.palette()).get(value)?.name;
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Gives a function that lists the changes made after this call. */
export async function watch(remote) {
  const { revision } = await remote.describe();
  return () => collect(remote.changes({ since: revision }));
}

export async function saveBackup(server) {
  const file = join(server.folder, "backup");
  await writeFile(file, await new Client(server.url).backup());
  return file;
}

/** A Sponge schematic with one block for each name, in a row along x. */
export function schematic(names) {
  assert(names.length < 128);
  const blocks = nbt.comp({
    Palette: nbt.comp(Object.fromEntries(names.map((name, id) => [name, nbt.int(id)]))),
    Data: nbt.byteArray(names.map((_, id) => id)),
  });
  const size = { Width: nbt.short(names.length), Height: nbt.short(1), Length: nbt.short(1) };
  const Schematic = nbt.comp({ Version: nbt.int(3), ...size, Blocks: blocks });
  return nbt.writeUncompressed(nbt.comp({ Schematic }));
}
