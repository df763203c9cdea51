import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import { cube, fill, setUp, sorted } from "./support/fixtures.js";

test("set takes any iterable of rows, an offset, and a key to write once", async (t) => {
  const { world } = await setUp(t);
  const rows = new Set([[0, 0, 0, "#ff8000"]]);
  const options = { offset: [-5, 6, 7], once: "area/0,0 é" };
  assert.deepEqual(await world.set(rows, options), { revision: 1, changed: 1 });
  assert.equal(await world.get([-5, 6, 7]), 0xffff8000);
  await assert.rejects(world.set(rows, options), { code: "record_mismatch" });
  assert.deepEqual(await world.record(options.once), {
    key: options.once,
    data: true,
    revision: 1,
  });
});

test("what is exported in each format imports as the same voxels", async (t) => {
  const { client, world } = await setUp(t);
  const box = cube(-3, 3);
  await world.edit([{ op: "sphere", center: [0, 0, 0], radius: 3, value: "#102030" }]);
  const expected = sorted(await world.voxels().toArray());
  for (const format of ["bin", "csv", "dense", "adfs", "vox", "vl32"]) {
    const { bytes } = await world.export({ format, box });
    const copy = client.world(format);
    await copy.import(bytes, format === "dense" ? { format, box } : { format });
    assert.deepEqual(sorted(await copy.voxels().toArray()), expected, format);
  }
});

test("import takes text, blobs, buffers, parts of typed arrays and compressed bytes", async (t) => {
  const { world } = await setUp(t);
  const row = (x) => Int32Array.of(x, 0, 0, 9);
  await world.import("x,y,z,value\n0,0,0,9\n");
  await world.import(new Blob(["[[1,0,0,9]]"]));
  await world.import(row(2).buffer, { format: "bin" });
  await world.import(Int32Array.of(-1, ...row(3), -1).subarray(1, 5), { format: "bin" });
  await world.import(gzipSync(row(4)), { format: "bin", encoding: "gzip" });
  const expected = [0, 1, 2, 3, 4].map((x) => [x, 0, 0, 9]);
  assert.deepEqual(sorted(await world.voxels().toArray()), sorted(expected));
});

test("an edit runs shapes and copies in order", async (t) => {
  const { world } = await setUp(t);
  await world.edit([
    fill(cube(0, 2), 1),
    { op: "cylinder", ...cube(0, 0), axis: "x", value: 2, replace: [1] },
    { op: "ellipsoid", ...cube(2, 2), value: 3 },
    { op: "copy", ...cube(0, 2), to: [10, 0, 0], mirror: "x", skip: [3] },
  ]);
  assert.deepEqual((await world.summary()).values, { 1: 50, 2: 2, 3: 1 });
  assert.equal(await world.get([12, 0, 0]), 2);
});

test("each condition stops an edit, and a report says what one did", async (t) => {
  const { world } = await setUp(t);
  const chest = { cell: [0, 0, 0], data: { owner: 2n ** 64n - 1n } };
  const record = { op: "record", key: "camelCase", data: 1 };
  await world.edit([fill(cube(0, 0), 5), { op: "data", ...chest }, record]);
  const ops = [fill(cube(0, 0), 6)];
  const conditions = (n) => ({
    cell_mismatch: { expect: [[0, 0, 0, 4 + n]] },
    data_mismatch: { expectData: [[0, 0, 0, n]] },
    record_mismatch: { expectRecords: { camelCase: n } },
    revision_mismatch: { ifRevision: n },
  });
  for (const [code, condition] of Object.entries(conditions(0))) {
    await assert.rejects(world.edit(ops, condition), { code });
  }
  const all = Object.assign({ report: true }, ...Object.values(conditions(1)));
  assert.deepEqual(await world.edit(ops, all), {
    revision: 2,
    changed: 1,
    removed: { 5: 1 },
    added: { 6: 1 },
    removedData: [chest],
  });
});

test("64-bit integers in data survive every way of reading them", async (t) => {
  const { world } = await setUp(t);
  const data = { id: -(2n ** 63n), small: 7, text: "12345678901234567890", list: [2n ** 53n + 1n] };
  const ops = [
    { op: "data", cell: [0, 0, 0], data },
    { op: "record", key: "k", data },
  ];
  await world.edit([fill(cube(0, 0), 1), ...ops]);
  const feed = world.follow({ since: 0 });
  const copies = [
    (await world.data().toArray())[0].data,
    (await world.records().toArray())[0].data,
    (await world.record("k")).data,
    (await world.read()).data.get([0, 0, 0]),
    (await world.changes().toArray())[0].data[0].data,
    (await feed.next()).value.data[0].data,
  ];
  await feed.return();
  for (const copy of copies) assert.deepEqual(copy, data);
});

test("the palette merges entries from an object or a map", async (t) => {
  const { client, world } = await setUp(t);
  await world.setPalette({ 1: { name: "stone", color: "#7d7d7d" }, 2: { name: "brick" } });
  await world.setPalette(new Map([[2, null]]));
  const expected = new Map([[1, { name: "stone", color: "#7d7d7d" }]]);
  assert.deepEqual(await world.palette(), expected);
  await client.world("copy").setPalette(await world.palette());
  assert.deepEqual(await client.world("copy").palette(), expected);
});

test("revert undoes the edits of some actors in a box, in another's name", async (t) => {
  const { world } = await setUp(t);
  for (const [x, actor] of ["a", "b", "c", "a"].entries()) {
    await world.set([[x, 0, 0, 1]], { actor });
  }
  const revert = { since: 0, actors: ["a", "b"], box: cube(0, 2), actor: "moderator" };
  const count = await world.revert({ ...revert, dryRun: true });
  assert.deepEqual(count, { revision: 4, changed: 2, dryRun: true });
  await assert.rejects(world.revert({ since: 0, actors: [] }), { code: "bad_actor" });
  assert.deepEqual(await world.revert(revert), { revision: 5, changed: 2 });
  assert.deepEqual(sorted(await world.voxels().toArray()), ["2,0,0,1", "3,0,0,1"]);
  assert.equal((await world.changes({ since: 4 }).toArray())[0].actor, "moderator");
  assert.equal((await world.revert({ since: 0, actors: null, actor: "moderator" })).changed, 2);
});
