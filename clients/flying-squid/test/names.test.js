import assert from "node:assert/strict";
import { test } from "node:test";

import { Game, VERSIONS } from "../src/game.js";
import {
  EMPTY,
  NEW,
  OLD,
  blockAt,
  nameAt,
  place,
  schematic,
  sees,
  setUp,
  spell,
  storedName,
  waitFor,
  watch,
} from "./support/worlds.js";

const STAIRS = "minecraft:oak_stairs[facing=east,half=top,shape=straight,waterlogged=false]";

test("every state has the name that prismarine-block gives it, and comes back from it", () => {
  for (const version of [VERSIONS[0], OLD, "1.18.2", NEW]) {
    const game = new Game(version);
    const chunk = game.createChunk();
    const position = { x: 0, y: 0, z: 0 };
    for (const block of game.registry.blocksArray) {
      if (block.name.endsWith("_air")) continue;
      for (let state = block.minStateId; state <= block.maxStateId; state++) {
        assert.equal(game.blockStates.stateOf(game.blockStates.nameOf(state)), state);
      }
      chunk.setBlockStateId(position, block.maxStateId);
      assert.equal(game.blockStates.nameOf(block.maxStateId), spell(chunk.getBlock(position)));
    }
  }
});

test("an imported schematic appears, and the game gives its blocks the same values", async (t) => {
  const { open, remote } = await setUp(t);
  await remote.import(schematic([STAIRS, "minecraft:gold_block"]), { offset: [0, 9, 0] });
  const [older, newer] = [open(), open({ version: NEW })];
  assert.equal(await nameAt(older, [0, 9, 0]), STAIRS);
  assert.equal(await nameAt(newer, [0, 9, 0]), STAIRS);

  const { stateId } = await blockAt(newer, [0, 9, 0]);
  await newer.setBlockStateId((await blockAt(newer, [5, 9, 0])).position, stateId);
  await sees(older, [5, 9, 0], "oak_stairs");
  assert.equal(await remote.get([5, 9, 0]), await remote.get([0, 9, 0]));
});

test("every kind of air is stored as 0", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await place(world, [0, 4, 0], "cave_air");
  await sees(world, [0, 4, 0], "air");
  assert.equal(await remote.get([0, 4, 0]), 0);
});

test("stand-ins are shown for what a version lacks, and never written back", async (t) => {
  const { open, remote } = await setUp(t);
  const shown = {
    "minecraft:deepslate[axis=y]": "minecraft:stone",
    "mod:machine": "minecraft:stone",
    constructor: "minecraft:stone",
    oak_log: "minecraft:oak_log[axis=y]",
    "minecraft:oak_log[axis=w,new=1]": "minecraft:oak_log[axis=y]",
    "minecraft:oak_stairs[half=top,facing=east]": STAIRS,
    "minecraft:short_grass": "minecraft:grass",
  };
  const count = Object.keys(shown).length;
  await remote.import(schematic(Object.keys(shown)), { offset: [0, 9, 0] });
  await remote.set([[count, 9, 0, 5000]]);
  const world = open();
  await world.getColumn(0, 0);
  const changes = await watch(remote);

  for (const [x, name] of [...Object.values(shown), "minecraft:stone"].entries()) {
    const block = await blockAt(world, [x, 9, 0]);
    assert.equal(spell(block), name);
    await world.setBlock(block.position, block);
  }
  const chunk = await world.getColumn(0, 0);
  await world.setColumn(0, 0, chunk.constructor.fromJson(chunk.toJson()));
  await world.close();
  assert.deepEqual(await changes(), []);
});

test("a change of the palette changes the blocks that are loaded", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await world.getColumn(0, 0);
  await remote.set([[1, 9, 1, 900]]);
  await sees(world, [1, 9, 1], "stone");
  await remote.setPalette({ 900: { name: "minecraft:gold_block" } });
  await sees(world, [1, 9, 1], "gold_block");
  await remote.setPalette({ 900: null });
  await sees(world, [1, 9, 1], "stone");
});

test("names entered at once, beside imports and a busy writer, get a value each", async (t) => {
  const { open, remote } = await setUp(t);
  await remote.set([1, 2, 5].map((value) => [value, 30, 0, value]));
  await remote.setPalette({ 3: { color: "#102030" } });
  const worlds = [open({ generation: EMPTY }), open({ generation: EMPTY, version: NEW })];
  const colours = ["white", "orange", "lime", "pink", "gray", "cyan", "blue", "red", "black"];
  const expected = [];

  let isDone = false;
  let writes = 0;
  const writer = waitFor(
    async () => (await remote.set([[0, 31, 0, 1 + (writes++ % 2)]])) && isDone,
  );
  const builders = worlds.map(async (world, z) => {
    const blocks = colours.flatMap((colour) => [`${colour}_wool`, `${colour}_terracotta`]);
    for (const [x, block] of (z === 0 ? blocks : blocks.reverse()).entries()) {
      await place(world, [x, 9, z], block);
      await world.waitSaving();
      expected.push([[x, 9, z], `minecraft:${block}`]);
    }
  });
  for (const [x, colour] of colours.entries()) {
    await remote.import(schematic([`minecraft:${colour}_concrete`]), { offset: [x, 9, 2] });
    expected.push([[x, 9, 2], `minecraft:${colour}_concrete`]);
  }
  await Promise.all(builders);
  isDone = true;
  await writer;

  for (const [cell, name] of expected) assert.equal(await storedName(remote, cell), name);
  const named = [...(await remote.palette())].filter(([, { name }]) => name);
  assert.equal(named.length, 3 * colours.length);
  assert(named.every(([value]) => ![1, 2, 3, 5].includes(value)));
  assert.equal((await remote.describe()).bounds.min[1], 9, "no scratch cell is left");
});
