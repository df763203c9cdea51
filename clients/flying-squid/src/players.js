// What players see of a shared world, and what they do to it.

import { Vec3 } from "vec3";

import { actAs } from "./actors.js";
import { cellAt, entitiesOf } from "./game.js";

/** @import { Update } from "./column.js" */
/** @import { Chunk, Position } from "./game.js" */
/** @import { Player, Server } from "./prismarine.js" */
/** @import { Place } from "./terrain.js" */
/** @import { SharedWorld } from "./world.js" */

/** Past this many changed blocks, the whole column is sent. */
const MAX_BLOCK_PACKETS = 256;
const SWEEP_INTERVAL_MS = 2000;

/**
 * Credits the player with whatever its packets cause, in flying-squid or in another plugin.
 * @param {Player} player
 */
export function creditEdits(player) {
  /**
   * @template {(...parameters: any[]) => unknown} Method
   * @param {Method} method
   */
  const credited = (method) =>
    /** @type {Method} */ ((...parameters) => actAs(player.username, () => method(...parameters)));

  const client = player._client;
  client.emit = credited(client.emit.bind(client));
  player.setBlock = credited(player.setBlock);
  player.changeBlock = credited(player.changeBlock);
}

/**
 * Sends each change of a column to the players who have it.
 * @param {Server} serv
 * @param {SharedWorld} world
 */
export function relayUpdates(serv, world) {
  world.on("columnUpdate", (x, z, /** @type {Update} */ { positions, biomes }) => {
    const chunk = world.getLoadedColumn(x, z);
    if (!chunk) return;
    for (const player of playersWith(serv, world, { x, z })) {
      if (biomes || positions.length > MAX_BLOCK_PACKETS) {
        void player.sendChunk(x, z, chunk);
      } else {
        for (const position of positions) void sendBlock(player, serv, { x, z }, chunk, position);
      }
    }
  });
}

/**
 * flying-squid sends columns without their block entities.
 * @param {Player} player
 * @param {Server} serv
 */
export function sendSignsWithColumns(player, serv) {
  player.on("sendChunk_done", ({ x, z, chunk }, isCancelled) => {
    if (isCancelled) return;
    for (const { position } of entitiesOf(chunk)) sendSign(player, serv, { x, z }, chunk, position);
  });
}

/**
 * Unloads each column that no player has had for two sweeps. flying-squid's own count of a
 * column's players goes up whenever one of them moves, and so seldom returns to 0.
 * @param {Server} serv
 * @param {SharedWorld} world
 */
export function unloadUnseenColumns(serv, world) {
  /** @type {Set<string>} */
  let unseenBefore = new Set();
  const timer = setInterval(() => {
    const unseen = new Set();
    for (const { chunkX, chunkZ } of world.getColumns()) {
      const place = { x: Number(chunkX), z: Number(chunkZ) };
      if (playersWith(serv, world, place).length > 0) continue;
      if (unseenBefore.has(keyOf(place))) world.unloadColumn(place.x, place.z);
      else unseen.add(keyOf(place));
    }
    unseenBefore = unseen;
  }, SWEEP_INTERVAL_MS);
  serv.once("close", () => clearInterval(timer));
}

/** @param {Place} place */
function keyOf({ x, z }) {
  return `${x},${z}`;
}

/**
 * @param {Server} serv
 * @param {SharedWorld} world
 * @param {Place} place
 */
function playersWith(serv, world, place) {
  if (serv.isClosed) return [];
  return serv.players.filter((one) => one.world === world && keyOf(place) in one.loadedChunks);
}

/**
 * @param {Player} player
 * @param {Server} serv
 * @param {Place} place
 * @param {Chunk} chunk
 * @param {Position} position
 */
async function sendBlock(player, serv, place, chunk, position) {
  await player.sendBlock(new Vec3(...cellAt(place, position)), chunk.getBlockStateId(position));
  sendSign(player, serv, place, chunk, position);
}

/**
 * Other block entities are left out: a chest's would give its contents away, and minecraft-data
 * lacks the numbers by which the packet names their kinds.
 * @param {Player} player
 * @param {Server} serv
 * @param {Place} place
 * @param {Chunk} chunk
 * @param {Position} position
 */
function sendSign(player, { registry }, place, chunk, position) {
  const tag = chunk.getBlockEntity(position);
  const { name } = registry.blocksByStateId[chunk.getBlockStateId(position)];
  if (!tag || !name.endsWith("_sign")) return;

  const kinds = registry.version[">="]("1.18") ? { sign: 7, hangingSign: 8 } : { sign: 9 };
  const [x, y, z] = cellAt(place, position);
  player._client.write("tile_entity_data", {
    location: { x, y, z },
    action: name.endsWith("_hanging_sign") ? kinds.hangingSign : kinds.sign,
    nbtData: { ...tag, name: "" },
  });
}
