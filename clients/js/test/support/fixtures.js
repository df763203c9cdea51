import assert from "node:assert/strict";

import { Client } from "../../src/index.js";
import { Proxy } from "./proxy.js";
import { PATIENCE_MS, Server } from "./server.js";

export const PATIENT = { timeoutMs: PATIENCE_MS, streamTimeoutMs: PATIENCE_MS };

export const cube = (low, high) => ({ min: [low, low, low], max: [high, high, high] });
export const fill = (box, value) => ({ op: "fill", ...box, value });
export const sorted = (rows) => [...rows].map(String).sort();

/**
 * A server for one test, with a world that does not exist yet. `world` is reached directly, and
 * `proxied` is the same world through `proxy`. `options` are those of the proxied client.
 */
export async function setUp(test, { flags, ...options } = {}) {
  const server = await Server.start(flags);
  const proxy = await Proxy.start(server.url);
  const ending = new AbortController();
  test.after(async () => {
    ending.abort();
    await proxy.close();
    await server.close();
  });
  const client = new Client(server.url, PATIENT);
  const proxied = new Client(proxy.url, { ...PATIENT, ...options }).world("w");
  return { server, proxy, client, world: client.world("w"), proxied, signal: ending.signal };
}

/** What a region or a view holds at this moment. */
export function snapshotOf(region) {
  return {
    voxels: sorted(region.voxels()),
    data: new Map([...region.data].map(({ cell, data }) => [String(cell), data])),
    palette: new Map(region.palette),
  };
}

/** Compares with the JSON routes, which share no code with the decoder or the view. */
export async function assertMatchesWorld(snapshot, world, box, at) {
  const voxels = await world.voxels(box, { at }).toArray();
  assert.deepEqual(snapshot.voxels, sorted(voxels));
  const data = await world.data(box, { at }).toArray();
  assert.deepEqual(snapshot.data, new Map(data.map(({ cell, data }) => [String(cell), data])));
  const palette = await world.palette({ at });
  for (const value of new Set([...voxels.map((voxel) => voxel[3]), ...snapshot.palette.keys()])) {
    assert.deepEqual(snapshot.palette.get(value), palette.get(value), `palette entry ${value}`);
  }
}
