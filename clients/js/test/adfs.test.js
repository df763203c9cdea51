import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import zlib from "node:zlib";

import { decompress } from "fzstd";

import { AdfsError, decodeAdfs } from "../src/index.js";
import { assertMatchesWorld, cube, fill, setUp, snapshotOf } from "./support/fixtures.js";
import { Random } from "./support/random.js";

const HEX_COLUMNS = 24;
const MUTANTS = 250;
const zstd = (frame, size) => decompress(frame, new Uint8Array(size));

const page = await readFile(new URL("../../../docs/use/adfs.md", import.meta.url), "utf8");
const [MIXED_EXAMPLE, SOLID_EXAMPLE] = [...page.matchAll(/```hex\n(.*?)```/gs)].map(([, block]) =>
  hex(
    block
      .split("\n")
      .map((line) => line.slice(0, HEX_COLUMNS))
      .join(""),
  ),
);

function hex(text) {
  return Buffer.from(text.replaceAll(" ", ""), "hex");
}

/** Appends the checksum, which gzip's trailer has too. */
function sealed(bytes) {
  return Buffer.concat([bytes, zlib.gzipSync(bytes).subarray(-8, -4)]);
}

const documentOf = (sections, version = 2) => sealed(hex(`89 41444653 0${version} ${sections} 00`));
const sized = (text) => hex(text).length.toString(16).padStart(2, "0") + text;

/** Noise of few and of many values, and solid bricks and blocks, at the ends of the grid too. */
async function scatter(world, random) {
  const ops = [];
  for (const low of [-(2 ** 31), -20, 2 ** 31 - 40]) {
    const area = cube(low, low + 19);
    const noise = (count, side, values) =>
      random.list(count, () => [...random.cell(cube(low, low + side)), random.integer(1, values)]);
    const cell = random.cell(area);
    ops.push(
      fill(cube(low + 4, low + 23), 2 ** 32 - 1),
      fill(random.box(area, 12), random.integer(0, 3)),
      { op: "set", voxels: [...noise(300, 39, 3), ...noise(300, 6, 200), [...cell, 1]] },
      { op: "data", cell, data: { text: "\ufeff玩家 ".repeat(500), id: 2n ** 63n } },
    );
  }
  await world.edit(ops);
  await world.setPalette({ 1: { name: "\ufeffé" }, 4294967295: { color: "#000000" } });
}

test("the examples of the format's page decode as it says", () => {
  const mixed = decodeAdfs(MIXED_EXAMPLE);
  const cells = [
    [67, -61, 3],
    [64, -64, 4],
    [65, -64, 5],
    [64, -64, 5],
    [65, -64, 4],
  ];
  assert.deepEqual(
    cells.map((cell) => mixed.get(cell)),
    [7, 9, 9, 7, 0],
  );
  assert.equal([...mixed.voxels()].length, 67);

  const solid = decodeAdfs(Uint8Array.from(SOLID_EXAMPLE).buffer);
  assert.deepEqual([solid.get([63, 0, 63]), solid.get([64, 0, 0])], [7, 0]);
  assert.deepEqual([...solid.data], [{ cell: [1, 2, 3], data: "hi" }]);
  assert.deepEqual(solid.palette, new Map([[7, { name: "stone", color: "#7d7d7d" }]]));
});

test("a random world decodes to what the server lists, with and without zstd", async (t) => {
  const { world } = await setUp(t);
  await scatter(world, new Random("adfs"));
  const exported = async (options) => (await world.export({ format: "adfs", ...options })).bytes;
  const plain = snapshotOf(decodeAdfs(await exported({ version: 2, compression: "none" })));
  await assertMatchesWorld(plain, world);
  const compressed = await exported({ version: 2 });
  assert.deepEqual(snapshotOf(decodeAdfs(compressed, { zstd })), plain);
  assert.deepEqual(snapshotOf(decodeAdfs(await exported(), { zstd })).voxels, plain.voxels);

  if (zlib.zstdDecompressSync) assert.deepEqual(snapshotOf(decodeAdfs(compressed)), plain);
  else
    assert.throws(() => decodeAdfs(compressed), { code: "no_zstd", message: /compression=none/ });
  assert.throws(() => decodeAdfs(compressed, { zstd: (frame) => frame }), /bytes, not \d+/);
  const refusing = () => assert.fail("a bad frame");
  assert.throws(() => decodeAdfs(compressed, { zstd: refusing }), { code: "bad_adfs" });
});

test("every truncation and every flipped bit is refused, with an offset", () => {
  const refusal = { name: "AdfsError", code: "bad_adfs", message: /^ADFS byte \d+, in / };
  for (const example of [MIXED_EXAMPLE, SOLID_EXAMPLE]) {
    for (let size = 0; size < example.length; size++) {
      assert.throws(() => decodeAdfs(example.subarray(0, size)), refusal);
    }
    for (let bit = 0; bit < 8 * example.length; bit++) {
      const damaged = Uint8Array.from(example);
      damaged[bit >> 3] ^= 1 << (bit & 7);
      assert.throws(() => decodeAdfs(damaged, { zstd }), refusal);
    }
  }
});

test("a document with a right checksum is still held to the format", () => {
  const solid = "01 000000 01 07000000";
  const mask = (byte) => `${byte} 00000000000000`;
  const [none, first] = [mask("00"), mask("01")];
  const chunk = (...streams) => `01 020000 02 ${sized(streams.map(sized).join(""))}`;
  const brick = (...rest) => chunk("07000000", first + none + first + none, ...rest);
  const cases = [
    [solid + solid, /chunk 0,0,0 comes twice/],
    ["01 80808020 0000 01 07000000", /out of range/],
    ["01 ffffffff7f", /more than 32 bits/],
    ["01 000000 01 00000000", /is empty/],
    ["01 000000 00", /body of kind 0/],
    ["01 000000 03 81808002 00", /claims 4194305 bytes/],
    [chunk("07000000", first + first, "01", "", ""), /nodes of chunk 1,0,0.*mixed and solid/],
    [chunk("", none + first, "00", "", ""), /solid, but is empty/],
    [chunk("", none + none, "", "", ""), /chunk is marked mixed/],
    [chunk("", first + none + none + none, "", "", ""), /block is marked mixed/],
    [chunk("00000000", none + first, "01", "", ""), /a value is 0/],
    [chunk("", none + first, "02", "", ""), /not been used yet/],
    [chunk("07000000 08000000", none + first, "01", "", ""), /values of chunk.*left over/],
    [brick("03", "", ""), /brick is marked mixed/],
    [brick("02 01", "00", ""), /group has no cells/],
    [brick("02 01", "01", "00"), /byte that is 0/],
    [brick("02 04 01", "01 01", "01 01"), /in two groups/],
    ["02 00 02 00", /palette.*twice/],
    ["02 03 000000", /step of 0/],
    ["02 04 0100 01ff", /not UTF-8/],
    ["03 05 000000 0131", /cell 0,0,0 has data but no voxel/],
    [`${solid} 03 05 000000 017b`, /not JSON/],
    [`${solid} 03 0a 000000 0131 000000 0131`, /cell 0,0,0 comes twice/],
  ];
  for (const [sections, message] of cases) {
    assert.throws(() => decodeAdfs(documentOf(sections)), { code: "bad_adfs", message });
  }
  assert.throws(() => decodeAdfs(documentOf("02 00", 1)), /version 1 has no tag 2/);
  assert.throws(() => decodeAdfs(Buffer.concat([SOLID_EXAMPLE, hex("00")])), /left over/);
  assert.throws(() => decodeAdfs("text"), TypeError);
});

test("the decoder and the server agree on mutated documents", async (t) => {
  const { client, world } = await setUp(t);
  const random = new Random("mutants");
  const noise = random.list(60, () => [...random.cell(cube(0, 4)), random.integer(1, 14)]);
  await world.edit([fill(cube(8, 12), 1), { op: "set", voxels: noise }]);
  const { bytes } = await world.export({ format: "adfs", compression: "none" });
  let accepted = 0;
  for (let n = 0; n < MUTANTS; n++) {
    const body = bytes.slice(0, -4);
    body[random.integer(6, body.length - 1)] ^= 1 << random.integer(0, 7);
    const mutant = sealed(body);
    const copy = client.world(`mutant-${n}`);
    const refusal = await copy.import(mutant, { format: "adfs" }).then(
      () => null,
      (e) => e,
    );
    if (refusal) {
      assert.equal(refusal.status === 400 || refusal.status === 413, true, refusal.message);
      assert.throws(() => decodeAdfs(mutant, { zstd }), AdfsError, refusal.message);
    } else {
      await assertMatchesWorld(snapshotOf(decodeAdfs(mutant)), copy);
      accepted++;
    }
  }
  assert.ok(accepted > 0 && accepted < MUTANTS);
});

test("a small document cannot take more memory than maxBytes", async (t) => {
  const { world } = await setUp(t);
  await world.set(Array.from({ length: 100 }, (_, n) => [16 * n, 0, 0, 1]));
  const { bytes } = await world.export({ format: "adfs", compression: "none" });
  assert.throws(() => decodeAdfs(bytes, { maxBytes: 1 << 20 }), { code: "too_large" });
  assert.equal([...decodeAdfs(bytes, { maxBytes: 2 << 20 }).voxels()].length, 100);
});
