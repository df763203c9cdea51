import { netherUrl } from "./address.js";
import { messageOf } from "./persist.js";
import { creditEdits, relayUpdates, sendSignsWithColumns, unloadUnseenColumns } from "./players.js";
import { flushOnShutdown } from "./shutdown.js";
import { SharedWorld } from "./world.js";

/** @import { Player, Server, Settings } from "./prismarine.js" */

/**
 * Replaces the server's dimensions by voxeld worlds, before any player can join.
 * @param {Server} serv
 * @param {Settings} settings
 */
export function server(serv, { version, generation }) {
  const { url, token } =
    Object.values(serv.plugins).find((plugin) => plugin.server === server)?.settings ?? {};
  if (!url) throw new TypeError("the voxeld plugin needs the setting `url`, the URL of a world");
  if (serv.pluginsReady) throw new Error("add the voxeld plugin right after createMCServer");

  const options = { version, token, warn: (/** @type {string} */ text) => serv.warn(text) };
  const overworld = new SharedWorld(url, { ...options, generation });
  const nether = new SharedWorld(netherUrl(url), {
    ...options,
    generation: overworld.ready.then(({ options: { seed } }) => {
      return { name: "nether", options: { seed } };
    }),
  });

  serv.once("pluginsReady", () => {
    // flying-squid hangs these two on each world that it makes.
    serv.overworld = Object.assign(overworld, { blockEntityData: {}, portals: [] });
    serv.netherworld = Object.assign(nether, { blockEntityData: {}, portals: [] });
  });
  for (const world of [overworld, nether]) {
    relayUpdates(serv, world);
    unloadUnseenColumns(serv, world);
  }
  flushOnShutdown(serv, [overworld, nether]);

  Promise.all([overworld.ready, nether.ready]).then(
    ([level]) => serv.emit("seed", level.options.seed),
    (error) => {
      if (serv.isClosed) return;
      serv.err(`cannot open ${url}: ${messageOf(error)}`);
      process.exitCode = 1;
      void serv.quit("The world cannot be opened");
    },
  );
}

/**
 * @param {Player} joining
 * @param {Server} serv
 */
export function player(joining, serv) {
  // By this event flying-squid has given the player all its methods.
  joining.once("asap", () => creditEdits(joining));
  sendSignsWithColumns(joining, serv);
}
