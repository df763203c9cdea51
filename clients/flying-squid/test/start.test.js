import assert from "node:assert/strict";
import { mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { join as joinPath } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { parseArguments } from "../src/arguments.js";
import { START, botSees, join, launch } from "./support/game.js";
import { NEW, setUp } from "./support/worlds.js";

const FOLDER = fileURLToPath(new URL("..", import.meta.url));

test("the server listens on loopback unless it is told otherwise", () => {
  assert.equal(parseArguments(["URL"]).host, "127.0.0.1");
  assert.equal(parseArguments(["URL", "--host="]).host, "127.0.0.1");
});

test("a bad argument is named", () => {
  for (const [args, message] of [
    [[], /give the URL of one world/],
    [["URL", "--port", "70000"], /--port is "70000", not a whole number from 0 to 65535/],
    [["URL", "--seed", "1.5"], /--seed is "1.5"/],
    [["URL", "--game-version", "1.12.2"], /--game-version is "1.12.2", not one of 1.15.2, /],
    [["URL", "--generator", "./code.js"], /--generator is/],
    [["URL", "--online"], /--online/],
  ]) {
    assert.throws(() => parseArguments(args), message);
  }
});

test("a server that cannot start says why, and exits with 1", async (t) => {
  const { open, server, url } = await setUp(t);
  await open({ generation: { name: "superflat", options: { seed: 7 } } }).ready;
  const tokens = joinPath(server.folder, "tokens");
  const [all, overworld] = ["a-token-for-every-world", "a-token-without-the-nether"];
  await writeFile(tokens, `${all} write craft*\n${overworld} write craft\n`, { mode: 0o600 });
  await server.stop();
  await server.start(["--tokens", tokens]);

  const failures = [
    [[server.url], /is not a world's URL/],
    [[url], /cannot open .*craft: .*TOKEN/],
    [[url, "--token", overworld], /cannot open .*craft-nether/],
    [[url, "--token", all, "--seed", "8"], /the world's seed is 7, not 8/],
    [[url, "--token", all, "--port", String(server.port)], /address already in use/],
  ];
  for (const [args, message] of failures) {
    const env = { ...process.env, VOXELD_TOKEN: "" };
    const game = launch(t, START, ["--port", "0", "--game-version", "1.16.5", ...args], { env });
    assert.equal(await game.ended, 1, game.output);
    assert.match(game.output, message);
  }
});

test("the README's server runs, and keeps only the columns that players have", async (t) => {
  const { remote, server, url } = await setUp(t);
  const modules = joinPath(server.folder, "node_modules");
  await mkdir(modules);
  await symlink(FOLDER, joinPath(modules, "voxeld-flying-squid"));
  await symlink(joinPath(FOLDER, "node_modules/flying-squid"), joinPath(modules, "flying-squid"));
  const [, example] = /```js\n(.*?)```/s.exec(await readFile(`${FOLDER}/README.md`, "utf8"));
  const program = joinPath(server.folder, "server.mjs");
  await writeFile(
    program,
    `${example
      .replace("25565", "0")
      .replace(": 8,", ": 2,")
      .replace(/http:[^"]+/, url)}
    serv.on("newPlayer", (one) => one.on("spawned", () => one.world.getColumn(50, 50)));
    setInterval(() => console.log("columns:", serv.overworld.getColumns().length), 100);`,
  );

  const game = launch(t, process.execPath, [program], { cwd: server.folder });
  const [, port] = await game.says(/listening on port (\d+)/);
  const bot = await join(t, { port: Number(port), version: NEW }, "Ann");
  const { x, z } = bot.entity.position.floored();
  await remote.set([[x + 1, 4, z, await remote.get([x, 0, z])]]);
  await botSees(bot, [x + 1, 4, z], "bedrock");
  await game.says(/columns: 17\n.*columns: 16\n/s);
  bot.quit();
  await game.says(/columns: 17\n.*columns: 0\n/s);
  game.child.kill("SIGINT");
  assert.equal(await game.ended, 0, game.output);
});
