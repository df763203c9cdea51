import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";

import nbt from "prismarine-nbt";

import { actAs } from "../src/index.js";
import {
  NEW,
  OLD,
  blockAt,
  place,
  saveBackup,
  schematic,
  setEntity,
  setUp,
  spell,
  waitFor,
} from "./support/worlds.js";

const SEED = Number(process.env.SEED ?? 1);
const STEPS = 150;
const BLOCKS = ["air", "air", "stone", "chest", "oak_stairs", "glass", "red_wool", "oak_log"];
/** Small, so that writers collide, and across four columns and four of voxeld's chunks. */
const BOX = { min: [-2, 3, -2], max: [1, 5, 1] };

/** Gives a function from n to a whole number below n. */
function randomFrom(seed) {
  let state = seed;
  return (n) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * n);
  };
}

function* cellsOf({ min, max }) {
  for (let x = min[0]; x <= max[0]; x++) {
    for (let y = min[1]; y <= max[1]; y++) {
      for (let z = min[2]; z <= max[2]; z++) yield [x, y, z];
    }
  }
}

const CELLS = [...cellsOf(BOX)];

async function play(world, random) {
  for (let step = 0; step < STEPS; step++) {
    const cell = CELLS[random(CELLS.length)];
    const kind = random(20);
    await actAs(`player${random(2)}`, async () => {
      if (kind === 0) world.unloadColumn(cell[0] >> 4, cell[2] >> 4);
      else if (kind < 4) await setEntity(world, cell, nbt.comp({ Step: nbt.int(step) }));
      else await place(world, cell, BLOCKS[random(BLOCKS.length)]);
    });
    await sleep(random(10));
  }
}

async function administer(remote, random) {
  const actions = [
    (cell) => remote.set([[...cell, 0]]),
    (cell) => remote.import(schematic(["minecraft:gold_block"]), { offset: cell }),
    () => remote.edit([{ op: "fill", min: [-30, 5, -30], max: [30, 7, 30], value: random(2) }]),
    () => remote.revert({ since: 0, actors: ["player0"] }),
  ];
  for (let step = 0; step < STEPS / 5; step++) {
    await actions[random(actions.length)](CELLS[random(CELLS.length)]);
    await sleep(random(50));
  }
}

async function storedContents(remote) {
  const region = await remote.read(BOX);
  return CELLS.map((cell) => [
    region.palette.get(region.get(cell))?.name ?? "minecraft:air",
    region.data.get(cell)?.nbt.value.Step.value,
  ]);
}

async function shownContents(world) {
  const blocks = await Promise.all(CELLS.map((cell) => blockAt(world, cell)));
  return blocks.map((block) => [spell(block), block.blockEntity?.Step]);
}

test(`concurrent writers end equal to voxeld, through restarts (SEED=${SEED})`, async (t) => {
  const { open, remote, server } = await setUp(t);
  const worlds = [OLD, OLD, NEW].map((version) => open({ version }));
  await Promise.all(worlds.map(shownContents));
  const random = randomFrom(SEED);
  const backup = await saveBackup(server);
  const faults = [
    () => {},
    () => server.restart("SIGKILL"),
    () => server.replaceData(backup),
    () => server.restart("SIGTERM"),
  ];

  for (const fault of faults) {
    await Promise.all([
      ...worlds.map((world) => play(world, randomFrom(random(2 ** 32)))),
      administer(remote, randomFrom(random(2 ** 32))),
      sleep(random(500)).then(fault),
    ]);
    await Promise.all(worlds.map((world) => world.waitSaving()));

    const stored = await storedContents(remote);
    assert(new Set(stored.map(([name]) => name)).size > 2);
    for (const world of worlds) {
      const isEqual = async () => isDeepStrictEqual(await shownContents(world), stored);
      await waitFor(isEqual).catch(async () =>
        assert.deepEqual(await shownContents(world), stored),
      );
    }
  }
});
