// Real game servers, played by bots.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdir, readdir } from "node:fs/promises";
import { join as joinPath } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import nbt from "prismarine-nbt";
import { Vec3 } from "vec3";
import { Client } from "voxeld";

import { blockOf, botSees, join, startGame } from "./support/game.js";
import { NEW, OLD, collect, setUp, storedName, waitFor } from "./support/worlds.js";

const TRACER = fileURLToPath(new URL("support/trace-connections.cjs", import.meta.url));
const FLAT = ["--generator", "superflat"];
/** Players spawn on the grass at 8, 5, 8. */
const HOLE = [10, 4, 8];
const GOLD = [6, 5, 6];

async function curl(...args) {
  const flags = ["--disable", "--silent", "--show-error", "--fail", "--noproxy", "*"];
  return JSON.parse((await promisify(execFile)("curl", [...flags, ...args])).stdout);
}

for (const [first, second] of [
  [OLD, NEW],
  [NEW, OLD],
]) {
  test(`a server of ${first} and one of ${second} share a world`, async (t) => {
    const { server, url, remote } = await setUp(t);
    const startBoth = async () => {
      const start = (version) => startGame(t, url, { version, flags: FLAT });
      const games = await Promise.all([first, second].map(start));
      const bots = await Promise.all([join(t, games[0], "Ann"), join(t, games[1], "Bob")]);
      return { games, bots };
    };
    let { games, bots } = await startBoth();
    const bothSee = (cell, name) => Promise.all(bots.map((bot) => botSees(bot, cell, name)));

    await t.test("a bot digs on one, and a bot on the other sees it", async () => {
      await bothSee(HOLE, "grass_block");
      await bots[0].dig(blockOf(bots[0], HOLE), true);
      await bothSee(HOLE, "air");
    });

    await t.test("the hole survives a restart of everything", async () => {
      await Promise.all(games.map((game) => game.stop()));
      await server.restart();
      ({ games, bots } = await startBoth());
      await bothSee([11, 4, 8], "grass_block");
      for (const bot of bots) assert.equal(blockOf(bot, HOLE).name, "air");
    });

    await t.test("an edit by curl appears in the game", async () => {
      const palette = { 500: { name: "minecraft:gold_block" } };
      await curl("-X", "PUT", `${url}/palette`, "-d", JSON.stringify({ palette }));
      await curl(`${url}/voxels`, "-d", JSON.stringify([[...GOLD, 500]]));
      await bothSee(GOLD, "gold_block");
    });

    await t.test("a large edit appears too, and is lit", async () => {
      const roof = { op: "fill", min: [-40, 20, -40], max: [40, 22, 40], value: 500 };
      await curl(`${url}/edits`, "-d", JSON.stringify({ ops: [roof] }));
      await bothSee([-3, 21, 9], "gold_block");
      for (const bot of bots) await waitFor(() => blockOf(bot, [-3, 19, 9]).skyLight === 15);
    });

    await t.test("a revert fills the hole, and leaves the rest", async () => {
      const reply = await curl(`${url}/revert`, "-d", '{"since": 0, "actor": "Ann"}');
      assert.equal(reply.changed, 1);
      await bothSee(HOLE, "grass_block");
      assert.equal(await storedName(remote, GOLD), "minecraft:gold_block");
    });

    await Promise.all(games.map((game) => game.stop()));
  });
}

test("one server, from the first player to its shutdown", async (t) => {
  const { server, url, remote } = await setUp(t);
  const nether = new Client(server.url).world("craft-nether");
  const cwd = joinPath(server.folder, "game");
  await mkdir(cwd);
  const env = { ...process.env, NODE_OPTIONS: `--require ${JSON.stringify(TRACER)}` };
  const game = await startGame(t, url, { version: OLD, flags: FLAT, cwd, env });
  const bot = await join(t, game, "Ann");
  const stores = (cell, pattern, world = remote) =>
    waitFor(async () => pattern.test(await storedName(world, cell)), `${pattern} at ${cell}`);
  const lastActor = async (cell) => {
    const changes = await collect(remote.changes({ box: { min: cell, max: cell } }));
    return changes.findLast(({ changed }) => changed > 0).actor;
  };

  await t.test("placing and commands are credited to the player", async () => {
    bot.chat("/give Ann cobblestone 1");
    await waitFor(() => bot.heldItem);
    // The bot gives up on an answer after five seconds, which a busy machine may need.
    await bot.placeBlock(blockOf(bot, HOLE), new Vec3(0, 1, 0)).catch(() => {});
    await stores([10, 5, 8], /cobblestone/);
    bot.chat("/portal 1 10 1 x 4 5");
    await stores([2, 10, 1], /obsidian/);
    assert.deepEqual([await lastActor([10, 5, 8]), await lastActor([2, 10, 1])], ["Ann", "Ann"]);
  });

  await t.test("the console and block updates are credited to the server", async () => {
    game.child.stdin.write("setblock 3 5 3 redstone_wire\n");
    await stores([3, 5, 3], /redstone_wire/);
    // With nothing under it, the wire breaks at the next tick.
    game.child.stdin.write("setblock 3 4 3 air\n");
    await stores([3, 5, 3], /:air/);
    assert.equal(await lastActor([3, 5, 3]), "minecraft:server");
  });

  await t.test("a sign's text reaches players who are there, and those who come", async () => {
    const lines = Object.fromEntries(
      ["Rooms", "", "", ""].map((text, n) => [`Text${n + 1}`, nbt.string(JSON.stringify(text))]),
    );
    await remote.setPalette({ 600: { name: "minecraft:oak_sign" } });
    await remote.edit([
      { op: "set", voxels: [[...GOLD, 600]] },
      { op: "data", cell: GOLD, data: { id: "minecraft:sign", nbt: nbt.comp(lines) } },
    ]);
    const reads = (one) => waitFor(() => blockOf(one, GOLD).blockEntity?.Text1 === '"Rooms"');
    await reads(bot);
    const latecomer = await join(t, game, "Bob");
    await reads(latecomer);
    latecomer.quit();
  });

  await t.test("the nether is a world of its own, with the same seed", async () => {
    bot.chat("/changeworld nether");
    await botSees(bot, [8, 127, 8], "bedrock");
    bot.chat("/setblock 1 60 1 glass");
    await stores([1, 60, 1], /glass/, nether);
    assert.equal(await remote.get([1, 60, 1]), 0);
    const levels = await Promise.all([remote, nether].map((world) => world.record("level")));
    assert.equal(levels[0].data.options.seed, levels[1].data.options.seed);
  });

  await t.test("a signal waits for the edits that voxeld has not had", async () => {
    await server.stop();
    bot.chat("/setblock 2 60 1 glass");
    await botSees(bot, [2, 60, 1], "glass");
    const stopped = game.stop();
    await game.says(/Server is closed/);
    await server.start();
    await stopped;
    assert.equal(await storedName(nether, [2, 60, 1]), "minecraft:glass");
  });

  await t.test("it has connected to nothing but voxeld, and left no files", async () => {
    const peers = new Set(game.output.match(/(?<=connects to ).*/g));
    assert.deepEqual([...peers], [new URL(server.url).host]);
    assert.deepEqual(await readdir(cwd), []);
  });
});
