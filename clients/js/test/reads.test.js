import assert from "node:assert/strict";
import { test } from "node:test";

import { assertMatchesWorld, cube, fill, setUp, snapshotOf, sorted } from "./support/fixtures.js";
import { waitFor } from "./support/server.js";

test("a region has a box's voxels, data and palette, by one request", async (t) => {
  const { world, proxy, proxied } = await setUp(t);
  await world.setPalette({ 1: { name: "stone" }, 2: { color: "#000001" }, 3: { name: "unused" } });
  const sign = { op: "data", cell: [-1, -1, -1], data: "hello" };
  await world.edit([fill(cube(-9, 9), 1), fill(cube(-1, 0), 2), sign]);
  await world.edit([fill(cube(-9, 9), 0)]);
  const region = await proxied.read(cube(-2, 2), { at: 2 });
  assert.equal(proxy.requests.length, 1);
  assert.equal(region.revision, 2);
  assert.deepEqual(
    [region.get([-2, -2, -2]), region.get([0, 0, 0]), region.get([3, 0, 0])],
    [1, 2, 0],
  );
  assert.equal(region.data.get(sign.cell), "hello");
  await assertMatchesWorld(snapshotOf(region), world, cube(-2, 2), 2);
});

test("a listing stays at the revision of its first page, and resumes at a cursor", async (t) => {
  const { world } = await setUp(t);
  await world.edit([fill(cube(0, 2), 1)]);
  const pages = [];
  for await (const page of world.voxels(undefined, { limit: 10 }).pages()) {
    pages.push(page);
    await world.edit([fill(cube(0, 2), 1 + pages.length)]);
  }
  assert.deepEqual(
    pages.map(({ items, revision }) => [items.length, revision]),
    [
      [10, 1],
      [10, 1],
      [7, 1],
    ],
  );
  const rest = await world.voxels(undefined, { cursor: pages[1].next, at: 1 }).toArray();
  assert.deepEqual(rest, pages[2].items);
});

test("data, records, chunks and changes page by themselves", async (t) => {
  const { world } = await setUp(t);
  const cells = [0, 1, 2].map((n) => [64 * n, 0, 0]);
  for (const [n, cell] of cells.entries()) {
    await world.edit([
      { op: "set", voxels: [[...cell, 1]] },
      { op: "data", cell, data: n },
      { op: "record", key: n ? `a/${n}` : "b", data: n },
    ]);
  }
  const all = async (listing, field) => (await listing.toArray()).map((item) => item[field]);
  const limit = 1;
  assert.deepEqual(await all(world.data(cube(0, 200), { limit }), "cell"), cells);
  assert.deepEqual(await all(world.records({ prefix: "a/", limit }), "key"), ["a/1", "a/2"]);
  assert.deepEqual(await all(world.chunks(undefined, { since: 1, limit }), "revision"), [2, 3]);
  assert.deepEqual(await all(world.changes({ order: "desc", limit }), "revision"), [3, 2, 1]);
  assert.equal(await world.record("a"), null);
});

test("a read is null while its tag matches", async (t) => {
  const { world } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  const reads = [
    (options) => world.describe(options),
    (options) => world.read(cube(0, 1), options),
    (options) => world.chunk([0, 0, 0], options),
    (options) => world.summary(cube(0, 1), options),
    (options) => world.heightmap(cube(0, 1), options),
    (options) => world.export({ format: "csv", ...options }),
    (options) => world.picture({ width: 8, height: 8, ...options }),
    (options) => world.data().page(options),
  ];
  for (const [n, read] of reads.entries()) {
    const { etag } = await read();
    assert.equal(await read({ ifNoneMatch: etag }), null, String(read));
    const { revision } = await world.set([[0, 0, 0, 2 + n]]);
    assert.equal((await read({ ifNoneMatch: etag })).revision, revision, String(read));
  }
});

test("chunks, heights and pictures show the world", async (t) => {
  const { world } = await setUp(t);
  await world.set([
    [-1, 0, 0, 1],
    [-1, 5, 0, 2],
  ]);
  assert.deepEqual(sorted((await world.chunk([-1, 0, 0])).voxels()), ["-1,0,0,1", "-1,5,0,2"]);
  assert.deepEqual([...(await world.chunk([0, 0, 0])).voxels()], []);
  const { heights } = await world.heightmap(
    { min: [-1, 0, 0], max: [0, 9, 0] },
    { ignore: [2, 3] },
  );
  assert.deepEqual(heights, [[0], [null]]);
  const camera = { eye: [9, 9.5, 9], target: [0, 0, 0] };
  const { bytes, eye, target } = await world.picture({ width: 12, height: 8, ...camera });
  assert.deepEqual({ eye, target }, camera);
  const png = Buffer.from(bytes);
  assert.deepEqual([png.toString("latin1", 1, 4), png.readUInt32BE(16)], ["PNG", 12]);
});

test("lod gives cubes, in a region and in pages alike", async (t) => {
  const { world } = await setUp(t);
  await world.edit([fill({ min: [-8, 0, 0], max: [7, 7, 7] }, 4)]);
  const cubes = ["-1,0,0,4", "0,0,0,4"];
  assert.deepEqual(sorted((await world.read(cube(-8, 7), { lod: 3 })).voxels()), cubes);
  assert.deepEqual(sorted(await world.voxels(cube(-8, 7), { lod: 3, limit: 1 }).toArray()), cubes);
});

test("a mesh is exported as glb", async (t) => {
  const { world } = await setUp(t);
  await world.edit([fill(cube(0, 3), 4)]);
  const { bytes, contentType } = await world.export({ format: "glb", lod: 1 });
  const glb = Buffer.from(bytes);
  assert.equal(contentType, "model/gltf-binary");
  assert.deepEqual([glb.toString("latin1", 0, 4), glb.readUInt32LE(8)], ["glTF", glb.length]);
});

test("files are turned to and from the world's up axis", async (t) => {
  const { world, client } = await setUp(t);
  await world.set([[1, 2, 3, 0xffff0000]]);
  const { bytes } = await world.export({ format: "vox", up: "y" });
  for (const [up, cell] of Object.entries({ y: [1, 2, 3], z: [1, -4, 2] })) {
    await client.world(up).import(bytes, { up });
    assert.equal(await client.world(up).get(cell), 0xffff0000);
  }
});

test("a schematic's export counts what it could not hold", async (t) => {
  const { world } = await setUp(t);
  const losses = async () => {
    const { valuesSubstituted, dataOmitted } = await world.export({ format: "schem" });
    return [valuesSubstituted, dataOmitted];
  };
  await world.setPalette({ 1: { name: "minecraft:stone" } });
  await world.set([[0, 0, 0, 1]]);
  assert.deepEqual(await losses(), [0, 0]);
  await world.set([2, 3].map((value) => [value, 0, 0, value]));
  await world.edit([{ op: "data", cell: [0, 0, 0], data: 7 }]);
  assert.deepEqual(await losses(), [2, 1]);
});

test("cancelling a streamed export closes its connection", async (t) => {
  const { world, proxy, proxied } = await setUp(t);
  await world.edit([fill(cube(0, 1023), 1)]);
  const { stream, revision } = await proxied.exportStream({ format: "csv" });
  const reader = stream.getReader();
  assert.match(new TextDecoder().decode((await reader.read()).value), /^x,y,z,value/);
  assert.deepEqual([revision, proxy.openReplies], [1, 1]);
  await reader.cancel();
  await waitFor(() => proxy.openReplies === 0);
});
