import assert from "node:assert/strict";
import { test } from "node:test";

import nbt from "prismarine-nbt";

import {
  NEW,
  blockAt,
  collect,
  place,
  sees,
  setEntity,
  setUp,
  waitFor,
  watch,
} from "./support/worlds.js";

const CELL = [-3, 5, 20];

const locked = (key) => nbt.comp({ Lock: nbt.string(key) });
const identity = (id, [x, y, z]) => ({
  id: nbt.string(id),
  x: nbt.int(x),
  y: nbt.int(y),
  z: nbt.int(z),
});
const lockAt = async (world, cell) => (await blockAt(world, cell)).blockEntity?.Lock;

test("a block entity comes back with every type and bit of its NBT", async (t) => {
  const { open, remote } = await setUp(t);
  const tag = nbt.comp({
    name: nbt.string("Сундук 🗝"),
    byte: nbt.byte(-128),
    short: nbt.short(1),
    int: nbt.int(1),
    long: nbt.long(-(2n ** 63n) + 1n),
    float: nbt.float(Math.fround(0.1)),
    doubles: nbt.list(nbt.double([NaN, -Infinity, -0, 2 ** 60, 1e300])),
    bytes: nbt.byteArray([1, -1]),
    ints: nbt.intArray([2 ** 31 - 1]),
    longs: nbt.longArray([[-1, 5]]),
    none: { type: "list", value: { type: "end", value: [] } },
    Items: nbt.list(nbt.comp([{ Slot: nbt.byte(0), tag: nbt.comp({ Damage: nbt.int(3) }) }])),
    ...identity("minecraft:chest", CELL),
  });
  const writer = open();
  await place(writer, CELL, "chest");
  await setEntity(writer, CELL, tag);
  await writer.close();

  const { entity } = await blockAt(open({ version: NEW }), CELL);
  assert.deepEqual(nbt.writeUncompressed(entity), nbt.writeUncompressed(tag));
  const [{ cell, data }] = await collect(remote.data());
  assert.deepEqual([cell, data.id], [CELL, "minecraft:chest"]);
  assert.deepEqual(
    ["id", "x", "y", "z"].filter((key) => key in data.nbt.value),
    [],
  );
});

test("a block entity gets its id from its data, and its position from its cell", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  const [bare, copied] = [
    [-4, 5, 20],
    [-9, 7, 30],
  ];
  await blockAt(world, CELL);
  const id = "minecraft:sign";
  const positioned = nbt.comp({ ...locked("key").value, ...identity(id, CELL) });
  await remote.setPalette({ 600: { name: "minecraft:oak_sign" } });
  await remote.edit([
    { op: "fill", min: bare, max: CELL, value: 600 },
    { op: "data", cell: bare, data: { id, nbt: locked("key") } },
    { op: "data", cell: CELL, data: { id, nbt: positioned } },
    { op: "copy", min: CELL, max: CELL, to: copied },
  ]);
  await sees(world, copied, "oak_sign");

  const changes = await watch(remote);
  for (const cell of [bare, copied]) {
    const { entity } = await blockAt(world, cell);
    assert.deepEqual(entity.value, { ...locked("key").value, ...identity(id, cell) });
    await setEntity(world, cell, entity);
  }
  await world.waitSaving();
  assert.deepEqual(await changes(), [], "putting one back unaltered is no edit");
});

test("a block entity is shared, stays when its block turns, and goes with it", async (t) => {
  const { open, remote } = await setUp(t);
  const [one, other] = [open(), open()];
  await blockAt(other, CELL);
  await place(one, CELL, "chest");
  await setEntity(one, CELL, locked("first"));
  await waitFor(async () => (await lockAt(other, CELL)) === "first");
  assert.equal((await collect(remote.data()))[0].data.id, "minecraft:chest");

  const { entity } = await blockAt(other, CELL);
  entity.value.Lock.value = "altered in place";
  await setEntity(other, CELL, entity);
  await place(other, CELL, "chest", 6);
  await waitFor(async () => (await blockAt(one, CELL)).getProperties().facing === "south");
  assert.equal(await lockAt(one, CELL), "altered in place");

  await Promise.all([place(one, CELL, "air"), place(one, CELL, "chest", 6)]);
  await waitFor(async () => (await lockAt(other, CELL)) === undefined);
  assert.equal(await lockAt(one, CELL), undefined);
  assert.deepEqual(await collect(remote.data()), []);
});

test("cell data that is no block entity is ignored and left alone", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await world.getColumn(0, 0);
  const foreign = [
    { gold: 2n ** 60n },
    { nbt: { type: "compound", value: { a: { type: "byte", value: 1000 } } } },
    { nbt: { type: "compound", value: { a: null } } },
  ];
  await remote.edit([
    ...foreign.map((data, x) => ({ op: "data", cell: [x, 4, 0], data })),
    { op: "set", voxels: [[9, 4, 9, 0]] },
  ]);
  await sees(world, [9, 4, 9], "air");

  const changes = await watch(remote);
  for (const x of foreign.keys()) {
    assert.equal((await blockAt(world, [x, 4, 0])).entity, undefined);
    await setEntity(world, [x, 4, 0], undefined);
  }
  await world.waitSaving();
  assert.deepEqual(await changes(), []);
});

test("a block entity that is too large is undone, and the rest of its batch is not", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await place(world, CELL, "chest");
  await setEntity(world, CELL, locked("small"));
  await world.waitSaving();

  await place(world, [-1, 5, 20], "gold_block");
  await setEntity(world, CELL, nbt.comp({ Big: nbt.intArray(Array(150_000).fill(1)) }));
  await place(world, [-2, 5, 20], "gold_block");
  await waitFor(async () => (await lockAt(world, CELL)) === "small");
  await world.waitSaving();
  assert.match(world.warnings.join(), /undid 1 of/);
  assert.notEqual(await remote.get([-1, 5, 20]), 0);
  assert.notEqual(await remote.get([-2, 5, 20]), 0);
});
