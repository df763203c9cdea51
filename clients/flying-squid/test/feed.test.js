import assert from "node:assert/strict";
import { test } from "node:test";

import { Client } from "voxeld";

import { Biomes } from "../src/biomes.js";
import { Replica, Snapshot } from "../src/replica.js";
import {
  nameAt,
  place,
  saveBackup,
  schematic,
  sees,
  setUp,
  storedName,
  waitFor,
} from "./support/worlds.js";

/** A replica whose fetches end when the test says so. */
function replicaByHand() {
  const fetches = [];
  const replica = new Replica(() => new Promise((resolve) => fetches.push(resolve)));
  const finishFetch = (revision) => {
    fetches.shift()(new Snapshot(revision, Biomes.fromRecord(null)));
    return new Promise(setImmediate);
  };
  const write = (revision, index) => replica.apply({ revision, values: [[index, 7]], data: [] });
  return { replica, fetches, finishFetch, write };
}

test("a fetch and the feed may overtake each other", async () => {
  const { replica, finishFetch, write } = replicaByHand();
  replica.refetch(1);
  write(2, 20);
  write(4, 40);
  await finishFetch(3);
  assert.deepEqual([replica.snapshot.get(20), replica.snapshot.get(40)], [0, 7]);

  replica.refetch(5);
  await finishFetch(7);
  write(6, 60);
  write(8, 80);
  assert.deepEqual([replica.snapshot.get(60), replica.snapshot.get(80)], [0, 7]);
});

test("a fetch from before a large change or a restore is repeated", async () => {
  const { replica, fetches, finishFetch } = replicaByHand();
  replica.refetch(1);
  replica.refetch(3);
  await finishFetch(2);
  assert(!replica.includes(3, 3));
  replica.restart(1);
  await finishFetch(9);
  await finishFetch(1);
  assert.deepEqual([replica.snapshot.revision, fetches.length], [1, 0]);
});

test("a large change reaches the loaded columns, and loads no others", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await Promise.all([world.getColumn(-1, -1), world.getColumn(4, 0)]);
  const value = await remote.get([-1, 0, -1]);
  await remote.edit([{ op: "fill", min: [-100, 4, -100], max: [100, 40, 100], value }]);
  await sees(world, [-1, 40, -1], "bedrock");
  await sees(world, [70, 4, 3], "bedrock");
  assert.equal(world.getColumns().length, 2);

  await remote.edit([{ op: "fill", min: [-100, 0, -100], max: [100, 40, 100], value: 0 }]);
  await sees(world, [-1, 40, -1], "air");
});

test("another program's edits appear even if it acts as the terrain", async (t) => {
  const { open, remote } = await setUp(t);
  const world = open();
  await world.getColumn(0, 0);
  const value = await remote.get([0, 0, 0]);
  const actor = "minecraft:terrain";
  await remote.set([[1, 9, 1, value]], { actor, once: "column/1,0" });
  const fill = { op: "fill", min: [0, 20, 0], max: [15, 40, 15], value };
  await remote.set([[2, 9, 1, value]]);
  await sees(world, [2, 9, 1], "bedrock");
  assert.equal(await nameAt(world, [1, 9, 1]), "minecraft:bedrock");

  await remote.edit([fill, { op: "record", key: "tower", data: true }], { actor });
  await sees(world, [1, 30, 1], "bedrock");
});

test("after a restore, blocks and names are the backup's, and unsent edits follow", async (t) => {
  const { open, remote, server } = await setUp(t);
  const world = open();
  await world.getColumn(0, 0);
  const backup = await saveBackup(server);
  await remote.import(schematic(["minecraft:gold_block"]), { offset: [1, 9, 1] });
  await sees(world, [1, 9, 1], "gold_block");
  await place(world, [2, 9, 1], "gold_block");
  await world.waitSaving();

  await server.stop();
  await place(world, [3, 9, 1], "gold_block");
  await server.replaceData(backup);
  // This takes the value that gold had.
  await remote.import(schematic(["minecraft:glass"]), { offset: [4, 9, 1] });
  await sees(world, [4, 9, 1], "glass");
  await sees(world, [1, 9, 1], "air");
  await sees(world, [2, 9, 1], "air");
  await world.waitSaving();
  assert.equal(await storedName(remote, [3, 9, 1]), "minecraft:gold_block");
  assert.equal(await nameAt(world, [3, 9, 1]), "minecraft:gold_block");
});

test("unsent edits follow the terrain of a column that the backup lacks", async (t) => {
  const { open, remote, server } = await setUp(t);
  const world = open();
  await world.getColumn(0, 0);
  const backup = await saveBackup(server);
  await Promise.all([world.getColumn(1, 0), world.getColumn(2, 0)]);

  await server.stop();
  await place(world, [17, 4, 1], "air");
  await place(world, [33, 4, 1], "air");
  world.unloadColumn(2, 0);
  await server.replaceData(backup);
  await world.waitSaving();
  const later = open();
  for (const x of [17, 33]) {
    assert.equal(await nameAt(later, [x, 3, 1]), "minecraft:dirt");
    assert.equal(await storedName(remote, [x, 4, 1]), "minecraft:air");
  }
});

for (const [event, destroy] of [
  ["deleted", ({ remote }) => remote.delete()],
  ["wiped", ({ server }) => server.replaceData()],
]) {
  test(`a world that was ${event} is made again with the same level`, async (t) => {
    const context = await setUp(t);
    const world = context.open();
    await place(world, [1, 4, 1], "gold_block");
    await world.waitSaving();
    await destroy(context);
    await sees(world, [1, 4, 1], "grass_block");
    assert.deepEqual((await context.remote.record("level")).data, await world.ready);
  });
}

test("a server that has missed more than the history keeps loads its columns again", async (t) => {
  const { open, remote, server } = await setUp(t, ["--history", "1s"]);
  const world = open();
  await world.getColumn(0, 0);
  const { url } = server;

  // Meanwhile voxeld is at another port, where the game server does not look for it.
  await server.stop();
  server.url = undefined;
  await server.start();
  const elsewhere = new Client(server.url).world(remote.name);
  const { revision } = await elsewhere.set([[1, 4, 1, 0]]);
  await waitFor(() =>
    elsewhere
      .changes({ since: revision - 1 })
      .page()
      .then(
        () => false,
        (error) => error.status === 410,
      ),
  );
  await server.stop();
  server.url = url;
  await server.start();

  await sees(world, [1, 4, 1], "air");
  assert.match(world.warnings.join(), /history has a gap/);
});
