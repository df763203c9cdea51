import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import squid from "flying-squid";
import { Vec3 } from "vec3";

import {
  FLAT,
  NEW,
  blockAt,
  collect,
  nameAt,
  place,
  schematic,
  sees,
  setUp,
  storedName,
  waitFor,
  watch,
} from "./support/worlds.js";

const HILLS = { name: "diamond_square", options: { seed: 7 } };
const CHESTS = { name: fileURLToPath(new URL("support/chests.cjs", import.meta.url)) };

test("a stored column equals what the generator made, and is lit", async (t) => {
  const { open } = await setUp(t);
  const world = open({ generation: HILLS, version: NEW });
  const generate = squid.generations[HILLS.name]({ ...HILLS.options, registry: world.registry });
  const [made, loaded] = [generate(-3, 2), await world.getColumn(-3, 2)];
  for (let index = 0; index < 256 * 384; index++) {
    const position = new Vec3(index & 15, (index >> 8) - 64, (index >> 4) & 15);
    assert.equal(loaded.getBlockStateId(position), made.getBlockStateId(position));
    assert.equal(loaded.getSkyLight(position), 15);
  }
});

test("servers that race agree on the level, and store each column once", async (t) => {
  const { open, remote } = await setUp(t);
  const worlds = [1, 2, 3].map((seed) => open({ generation: { ...HILLS, options: { seed } } }));
  const places = [
    [0, 0],
    [-1, 0],
    [0, -1],
    [5, 5],
  ];
  const chunks = await Promise.all(
    worlds.map((world) => Promise.all(places.map((at) => world.getColumn(...at)))),
  );

  const level = (await remote.record("level")).data;
  for (const [number, world] of worlds.entries()) {
    assert.deepEqual(await world.ready, level);
    assert.deepEqual(
      chunks[number].map((one) => one.dump()),
      chunks[0].map((one) => one.dump()),
    );
    assert.deepEqual(world.warnings, []);
  }
  const changes = await collect(remote.changes({ since: 0 }));
  for (const at of places) {
    const marks = changes.filter(({ records }) => records?.includes(`column/${at}`));
    assert.equal(marks.length, 1);
    assert(marks[0].changed >= 256, "the blocks come in the edit that has the mark");
  }
});

test("generation fills in around what was there before, and only once", async (t) => {
  const { open, remote } = await setUp(t);
  await remote.import(schematic(["minecraft:gold_block"]), { offset: [3, 2, 3] });
  await remote.edit([{ op: "data", cell: [3, 2, 3], data: "mine" }]);
  const first = open();
  assert.equal(await nameAt(first, [3, 2, 3]), "minecraft:gold_block");
  assert.equal(await nameAt(first, [3, 3, 3]), "minecraft:dirt");
  assert.deepEqual(
    (await collect(remote.data())).map(({ data }) => data),
    ["mine"],
  );

  await remote.edit([{ op: "fill", min: [0, 0, 0], max: [15, 9, 15], value: 0 }]);
  assert.equal(await nameAt(open(), [3, 3, 3]), "minecraft:air");
});

test("a column whose mark is removed is generated again", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await place(world, [3, 4, 3], "air");
  await world.waitSaving();
  await remote.edit([{ op: "record", key: "column/0,0", data: null }]);
  await sees(world, [3, 4, 3], "grass_block");
});

test("the terrain reaches the edge of voxeld's grid, and beyond it is nothing", async (t) => {
  const world = (await setUp(t)).open();
  const [last, beyond] = [2 ** 31 - 1, 2 ** 31].map((x) => [x, 3, -(2 ** 31)]);
  assert.equal(await nameAt(world, last), "minecraft:dirt");

  const loading = world.getColumnAt(new Vec3(...beyond));
  await waitFor(() => world.getColumns().length === 2 || world.warnings.length > 0);
  assert.deepEqual(world.warnings, []);
  await loading;
  await place(world, beyond, "stone");
  await sees(world, beyond, "air");
  assert.match(world.warnings.join(), /undid 1 of/);
});

test("a generator's block entities are stored, except on others' blocks", async (t) => {
  const { open, remote } = await setUp(t);
  await remote.import(schematic(["minecraft:gold_block"]), { offset: [16, 1, 0] });
  const world = open({ generation: CHESTS });
  assert.equal((await blockAt(world, [0, 1, 0])).blockEntity.Lock, "key");
  assert.equal((await blockAt(world, [16, 1, 0])).entity, undefined);
  assert.equal(await storedName(remote, [16, 1, 0]), "minecraft:gold_block");
});

test("a server does not load a module that only the world names", async (t) => {
  const { open } = await setUp(t);
  await open({ generation: CHESTS }).ready;
  await assert.rejects(open({ generation: FLAT }).ready, /not this server's generator/);
});

test("biomes are kept by name, across versions of different heights", async (t) => {
  const { open, remote } = await setUp(t);
  const generation = { ...FLAT, options: { biome: "desert" } };
  const [older, newer] = [open({ generation }), open({ generation, version: NEW })];
  const biomeAt = async (world, ...cell) => {
    return world.registry.biomes[await world.getBiome(new Vec3(...cell))].name;
  };
  const setBiome = (world, name, ...cell) => {
    return world.setBiome(new Vec3(...cell), world.registry.biomesByName[name].id);
  };
  await older.getColumn(0, 0);
  assert.deepEqual((await remote.record("column/0,0")).data, {
    minY: 0,
    biomes: [["minecraft:desert", 1024]],
  });
  assert.equal(await biomeAt(newer, 0, -60, 0), "desert");

  const changes = await watch(remote);
  await Promise.all([
    setBiome(newer, "cherry_grove", 5, 9, 5),
    setBiome(newer, "jungle", 5, -20, 5),
    setBiome(older, "swamp", 13, 9, 1),
  ]);
  await waitFor(async () => (await biomeAt(newer, 13, 9, 1)) === "swamp");
  await waitFor(async () => (await biomeAt(older, 5, 9, 5)) === "plains");
  await setBiome(older, "taiga", 0, 0, 0);
  await older.waitSaving();
  assert((await changes()).every(({ changed }) => changed === 0));

  const later = open({ version: NEW });
  const found = [
    [5, 9, 5],
    [5, -20, 5],
    [5, -40, 5],
    [13, 9, 1],
    [0, 0, 0],
    [0, -4, 0],
  ];
  assert.deepEqual(await Promise.all(found.map((cell) => biomeAt(later, ...cell))), [
    "cherry_grove",
    "jungle",
    "desert",
    "swamp",
    "taiga",
    "desert",
  ]);
});
