import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

import mineflayer from "mineflayer";
import { Vec3 } from "vec3";

import { waitFor } from "./worlds.js";

export const START = fileURLToPath(new URL("../../start.sh", import.meta.url));

/** A process of the test's own, which ends with the test at the latest. */
export function launch(t, command, args, options) {
  const child = spawn(command, args, options);
  const process = { child, output: "", status: undefined };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => (process.output += text));
  }
  process.ended = once(child, "close").then(([code, signal]) => (process.status = code ?? signal));
  process.says = (pattern) =>
    waitFor(() => {
      const match = pattern.exec(process.output);
      assert(match || process.status === undefined, `it ended, and said:\n${process.output}`);
      return match;
    }, String(pattern));
  t.after(() => {
    child.kill("SIGKILL");
    return process.ended;
  });
  return process;
}

/** A game server, started as the README says. */
export async function startGame(t, url, { version, flags = [], ...options }) {
  const settings = ["--port", "0", "--game-version", version, "--view-distance", "2", "--op"];
  const game = launch(t, START, [url, ...settings, ...flags], options);
  const [, port] = await game.says(/is ready at 127\.0\.0\.1:(\d+)/);
  const stop = async () => {
    game.child.kill("SIGTERM");
    assert.equal(await game.ended, 0, game.output);
    assert.doesNotMatch(game.output, /ERROR/);
  };
  return Object.assign(game, { version, port: Number(port), stop });
}

/** A bot that stands in the game, and has the column that it stands in. */
export async function join(t, { port, version }, username) {
  const bot = mineflayer.createBot({ host: "127.0.0.1", port, version, username, auth: "offline" });
  t.after(() => bot._client.socket?.destroy());
  // A server that stops resets its connections.
  bot.on("error", () => {});
  let hasSpawned = false;
  bot.once("spawn", () => (hasSpawned = true));
  await waitFor(() => hasSpawned && bot.blockAt(bot.entity.position), `${username} to spawn`);
  return bot;
}

export const blockOf = (bot, cell) => bot.blockAt(new Vec3(...cell));

export function botSees(bot, cell, name) {
  const what = `${bot.username} to see ${name} at ${cell}`;
  return waitFor(() => blockOf(bot, cell)?.name === name, what);
}
