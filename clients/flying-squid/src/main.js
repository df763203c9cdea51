// The program that start.sh runs: flying-squid with the plugin, offline and without files.

import { once } from "node:events";

import squid from "flying-squid";
import { Vec3 } from "vec3";

import { worldAt } from "./address.js";
import { parseArguments, USAGE } from "./arguments.js";
import * as plugin from "./index.js";
import { agreeOnLevel, DEFAULT_GENERATION } from "./level.js";
import { messageOf } from "./persist.js";
import { stopProcess } from "./shutdown.js";

/** @import { Server } from "./prismarine.js" */
/** @import { SharedWorld } from "./world.js" */
/** @typedef {NonNullable<ReturnType<typeof parseArguments>>} Options */

/** About two seconds' worth: somebody is watching. */
const RETRIES_AT_START = 5;
const SPAWN = { x: 8, z: 8 };
const TOP_OF_OVERWORLD = 255;
const BELOW_NETHER_ROOF = 120;

/**
 * Asks before the game's port opens, so that a wrong URL, token or flag ends the program.
 * @param {Options} options
 */
async function findLevel({ url, token, generator, seed }) {
  const remote = worldAt(url, { token, retries: RETRIES_AT_START });
  const proposal = { name: generator ?? DEFAULT_GENERATION.name, options: { seed } };
  const level = await agreeOnLevel(remote, proposal).catch((error) => {
    throw new Error(`cannot open ${url}: ${messageOf(error)}`);
  });
  if (generator !== undefined && generator !== level.name) {
    throw new Error(`the world's generator is ${level.name}, not ${generator}`);
  }
  if (seed !== undefined && seed !== level.options.seed) {
    throw new Error(`the world's seed is ${level.options.seed}, not ${seed}`);
  }
  return level;
}

/**
 * On top of the blocks at a fixed place. flying-squid's own search never ends if a shaft reaches
 * the void, and wanders through any ocean.
 * @param {SharedWorld} world
 */
async function findSpawnPoint(world) {
  const { x, z } = SPAWN;
  const chunk = await world.getColumn(0, 0);
  const isAir = (/** @type {number} */ y) => chunk.getBlockStateId({ x, y, z }) === 0;
  let y = (await world.ready).name === "nether" ? BELOW_NETHER_ROOF : TOP_OF_OVERWORLD;
  while (y > 1 && isAir(y - 1)) y--;
  return new Vec3(x + 0.5, y, z + 0.5);
}

/** @param {Server} serv */
function handleFaults(serv) {
  process.on("unhandledRejection", (error) => {
    // Closing a world fails the loads that were under way.
    if (!serv.isClosed) serv.err(error instanceof Error ? `${error.stack}` : String(error));
  });
  process.on("uncaughtException", (error) => {
    if (serv.isClosed) return;
    serv.err(`${error.stack}`);
    process.exitCode = 1;
    void stopProcess(serv);
  });
  // flying-squid's console takes Ctrl-C from the terminal, and would only close itself.
  process.stdin.on("keypress", (_, key) => {
    if (key?.ctrl && key.name === "c") void stopProcess(serv);
  });
}

/** @param {Options} options */
async function run(options) {
  const { url, token, host, port, version } = options;
  const level = await findLevel(options);
  const serv = squid.createMCServer({
    host,
    port,
    version,
    // The world's level is stored by now. Its generator's name must not reach flying-squid, which
    // would load any module by that name.
    generation: { name: "empty", options: { seed: level.options.seed } },
    motd: "A Minecraft server on voxeld",
    gameMode: options.gameMode,
    difficulty: 1,
    "online-mode": false,
    "everybody-op": options.isEverybodyOp,
    "view-distance": options.viewDistance,
    "max-entities": 1000,
    "player-list-text": { header: { text: "voxeld" }, footer: { text: "" } },
    plugins: {},
    // Without this, flying-squid answers an uncaught exception by exiting at once, with status 0.
    debug: () => {},
  });
  serv.addPlugin("voxeld", plugin, { url, token });
  serv.getSpawnPoint = findSpawnPoint;
  // From 1.20.2 on a client may tell its view distance before flying-squid listens for it.
  serv.on("newPlayer", (player) => (player.view = options.viewDistance));
  await once(serv, "ready");
  await Promise.all([serv.overworld.ready, serv.netherworld.ready]);
  handleFaults(serv);
  serv.info(`Minecraft ${version} is ready at ${host}:${serv.listeningPort}`);
}

try {
  const options = parseArguments(process.argv.slice(2));
  if (options) await run(options);
  else console.log(USAGE);
} catch (error) {
  console.error(`voxeld-flying-squid: ${messageOf(error)}`);
  process.exit(1);
}
