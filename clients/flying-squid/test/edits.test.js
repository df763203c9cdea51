import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";

import { Vec3 } from "vec3";

import { actAs } from "../src/index.js";
import {
  blockAt,
  nameAt,
  place,
  sees,
  setUp,
  storedName,
  waitFor,
  watch,
} from "./support/worlds.js";

test("only what changed is sent, in order, in one batch for each actor", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await world.getColumn(0, 0);
  const dirt = await remote.get([0, 1, 0]);
  const changes = await watch(remote);

  await actAs("Ann", async () => {
    await place(world, [1, 4, 1], "air");
    await place(world, [2, 4, 1], "air");
    await place(world, [3, 3, 1], "dirt");
    await place(world, [3, 300, 1], "dirt");
  });
  await actAs("Борис", () => place(world, [1, 4, 1], "dirt"));
  await world.setBlockType(new Vec3(4, 4, 1), 0);
  await world.waitSaving();

  assert.deepEqual(
    (await changes()).map(({ actor, voxels }) => [actor, voxels]),
    [
      [
        "Ann",
        [
          [1, 4, 1, 0],
          [2, 4, 1, 0],
        ],
      ],
      ["Борис", [[1, 4, 1, dirt]]],
      ["minecraft:server", [[4, 4, 1, 0]]],
    ],
  );
});

test("a revert by actor undoes that player, and not the terrain that it had made", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await actAs("Ann", () => place(world, [1, 4, 1], "gold_block"));
  await actAs("Bob", () => place(world, [2, 4, 1], "air"));
  await world.waitSaving();
  await remote.revert({ since: 0, actors: ["Ann", ""] });
  await sees(world, [1, 4, 1], "grass_block");
  assert.equal(await nameAt(world, [2, 4, 1]), "minecraft:air");
  assert.equal((await remote.describe()).voxels, 5 * 256 - 1);
});

test("a column that is replaced whole is sent as its differences", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  const chunk = await world.getColumn(-1, 0);
  const changes = await watch(remote);
  const copy = chunk.constructor.fromJson(chunk.toJson());
  copy.setBlockStateId(new Vec3(15, 4, 0), 0);
  await world.setColumn(-1, 0, copy);
  assert.deepEqual(
    (await changes()).map(({ voxels }) => voxels),
    [[[-1, 4, 0, 0]]],
  );
});

test("the echo of an edit does not cover a newer one", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  const cell = [1, 9, 1];
  for (let round = 0; round < 60; round++) {
    const block = ["stone", "dirt", "air"][round % 3];
    await place(world, cell, block);
    // This takes about as long as the echo of the edit before.
    await remote.describe();
    assert.equal((await blockAt(world, cell)).name, block);
  }
});

test("an unloaded column's edits are sent, and are there when it is loaded again", async (t) => {
  const { open } = await setUp(t);
  const world = open();
  const chunk = await world.getColumn(0, 0);
  await place(world, [1, 4, 1], "gold_block");
  world.unloadColumn(0, 0);
  assert.deepEqual(world.getColumns(), []);
  assert.equal(await nameAt(world, [1, 4, 1]), "minecraft:gold_block");
  assert.notEqual(await world.getColumn(0, 0), chunk);
});

test("edits wait while voxeld is down, up to the bound, and closing sends them", async (t) => {
  const { open, remote, server } = await setUp(t);
  const world = open();
  const chunk = await world.getColumn(0, 0);
  await server.kill();

  const [dirt, stone] = ["dirt", "stone"].map((name) => world.registry.blocksByName[name]);
  const bound = 131_072;
  for (let edit = 0; edit < bound; edit++) {
    chunk.setBlockStateId(new Vec3(0, 9, 0), (edit % 2 ? stone : dirt).defaultState);
  }
  assert.deepEqual(world.warnings, []);
  await place(world, [0, 9, 0], "gold_block");
  assert.equal(await nameAt(world, [0, 9, 0]), "minecraft:stone");
  assert.match(world.warnings.join(), /too many are unsent/);
  assert.equal(world.unsent, bound);

  await server.start();
  await waitFor(() => world.unsent === 0);
  await place(world, [1, 9, 0], "gold_block");
  await world.close();
  assert.equal(await storedName(remote, [0, 9, 0]), "minecraft:stone");
  assert.equal(await storedName(remote, [1, 9, 0]), "minecraft:gold_block");
});

test("closing reports the edits that voxeld did not take", async (t) => {
  const { open, server } = await setUp(t);
  const world = open();
  await world.getColumn(0, 0);
  await server.stop();
  await place(world, [1, 4, 1], "air");
  const loading = assert.rejects(world.getColumn(1, 0), { name: "AbortError" });

  t.mock.timers.enable({ apis: ["setTimeout"] });
  const closing = world.close();
  t.mock.timers.tick(30_000);
  t.mock.timers.reset();
  await assert.rejects(closing, /edits of craft that may be lost: 1$/);
  await loading;
});

test("an edit that voxeld refuses is undone, and players are told", async (t) => {
  const { open, server } = await setUp(t);
  await open().getColumn(0, 0);
  const tokens = join(server.folder, "tokens");
  const token = "a-token-that-may-only-read";
  await writeFile(tokens, `${token} read *\n`, { mode: 0o600 });
  await server.stop();
  await server.start(["--tokens", tokens]);

  const world = open({ token });
  const shown = [];
  world.on("columnUpdate", (x, z, { positions: [position] }) => {
    shown.push(world.getLoadedColumn(x, z).getBlock(position).name);
  });
  await actAs("Ann", () => place(world, [1, 4, 1], "air"));
  await waitFor(() => shown.length === 2);
  assert.deepEqual(shown, ["air", "grass_block"]);
  assert.match(world.warnings.join(), /undid 1 of Ann's edits/);
});
