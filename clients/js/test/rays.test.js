import assert from "node:assert/strict";
import { test } from "node:test";

import { cube, fill, setUp } from "./support/fixtures.js";
import { Random } from "./support/random.js";

test("a ray takes an end, a reach, values to ignore and a number of runs", async (t) => {
  const { world } = await setUp(t);
  await world.set([
    [0, 0, 0, 1],
    [0, 1, 0, 2],
  ]);
  const down = { origin: [0.5, 5, 0.5], direction: [0, -1, 0] };
  assert.deepEqual(await world.ray({ ...down, ignore: [2], maxDistance: Infinity }), {
    hit: true,
    voxel: [0, 0, 0],
    value: 1,
    distance: 4,
    point: [0.5, 1, 0.5],
    normal: [0, 1, 0],
    inside: false,
    revision: 1,
  });
  assert.equal((await world.ray({ ...down, maxDistance: 2, ignore: [] })).hit, false);
  assert.equal((await world.ray({ ...down, maxDistance: 1e21 })).hit, true);
  assert.equal((await world.ray({ origin: down.origin, to: [0.5, 3, 0.5] })).hit, false);
  const { results } = await world.rays([down, { ...down, maxHits: 1 }], { maxHits: 8 });
  assert.deepEqual(
    results.map(({ hits }) => hits.map(({ value }) => value)),
    [[2, 1], [2]],
  );
});

test("packed rays hit what the same rays hit as JSON", async (t) => {
  const { world } = await setUp(t);
  const random = new Random("rays");
  const area = cube(-6, 6);
  await world.set(random.list(600, () => [...random.cell(area), random.pick([1, 2 ** 32 - 1])]));
  const rays = random.list(300, () => ({
    origin: random.cell(area).map((n) => n + 0.25),
    direction: random.cell(area).map((n) => n + 0.5),
    maxDistance: random.pick([2, Infinity]),
  }));
  const numbers = rays.flatMap((ray) => [...ray.origin, ...ray.direction, ray.maxDistance]);
  const packed = await world.packedRays(Float64Array.from(numbers));
  const { revision, results } = await world.rays(rays);
  const column = (field, miss) => results.flatMap((result) => result[field] ?? miss);
  assert.deepEqual(packed, {
    revision,
    voxels: Int32Array.from(column("voxel", [0, 0, 0])),
    values: Uint32Array.from(column("value", 0)),
    distances: Float64Array.from(column("distance", 0)),
    normals: Int8Array.from(column("normal", [0, 0, 0])),
    inside: Uint8Array.from(column("inside", 0)),
  });
  assert.ok(packed.values.includes(0) && packed.inside.includes(1));
});

test("a sweep lands on the floor of an earlier revision", async (t) => {
  const { world } = await setUp(t);
  await world.edit([fill(cube(-5, -1), 1)]);
  await world.edit([fill(cube(-5, -1), 0)]);
  const fall = { min: [-3, 2, -3], max: [-2, 4, -2], move: [1, -9, 0], slide: true };
  const { revision, results } = await world.sweeps([fall], { at: 1 });
  assert.deepEqual([revision, results[0].moved, results[0].grounded], [1, [1, -2, 0], true]);
});
