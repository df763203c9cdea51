import { parseArgs } from "node:util";

import { VERSIONS } from "./game.js";
import { DEFAULT_GENERATION } from "./level.js";

const GENERATORS = [DEFAULT_GENERATION.name, "superflat", "grass_field", "empty"];
const GAME_MODES = ["survival", "creative"];

export const USAGE = `Usage: start.sh WORLD_URL [OPTION]...
Runs a Minecraft server on the voxeld world at WORLD_URL, which it makes if need be,
such as http://127.0.0.1:7420/v1/worlds/craft.

  --port N            The port to listen on; 0 picks a free one (default: 25565)
  --host ADDRESS      The address to listen on (default: 127.0.0.1)
  --game-version V    ${VERSIONS[0]} to ${VERSIONS.at(-1)} (default: ${VERSIONS.at(-1)})
  --token TOKEN       voxeld's token (default: $VOXELD_TOKEN)
  --generator NAME    For a new world: ${GENERATORS.join(", ")}
  --seed N            For a new world (default: random)
  --game-mode MODE    ${GAME_MODES.join(" or ")} (default: creative)
  --view-distance N   In columns, 2 to 32 (default: 8)
  --op                Let every player use commands
  --help              Show this text`;

/**
 * Gives undefined if help was asked for.
 * @param {string[]} args
 */
export function parseArguments(args) {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      port: { type: "string" },
      host: { type: "string" },
      "game-version": { type: "string" },
      token: { type: "string" },
      generator: { type: "string" },
      seed: { type: "string" },
      "game-mode": { type: "string" },
      "view-distance": { type: "string" },
      op: { type: "boolean" },
      help: { type: "boolean" },
    },
  });
  if (values.help) return undefined;
  if (positionals.length !== 1) throw new Error("give the URL of one world; see --help");

  /**
   * @param {"port" | "seed" | "view-distance"} flag
   * @param {number} min
   * @param {number} max
   */
  const integer = (flag, min, max) => {
    const text = values[flag];
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new Error(`--${flag} is "${text}", not a whole number from ${min} to ${max}`);
  };
  /**
   * @param {"game-version" | "generator" | "game-mode"} flag
   * @param {string[]} choices
   */
  const choice = (flag, choices) => {
    const text = values[flag];
    if (text === undefined || choices.includes(text)) return text;
    throw new Error(`--${flag} is "${text}", not one of ${choices.join(", ")}`);
  };

  return {
    url: positionals[0],
    token: values.token ?? process.env.VOXELD_TOKEN,
    port: integer("port", 0, 65_535) ?? 25_565,
    // An empty address would mean all of them.
    host: values.host || "127.0.0.1",
    version: choice("game-version", VERSIONS) ?? VERSIONS[VERSIONS.length - 1],
    generator: choice("generator", GENERATORS),
    seed: integer("seed", 1, 2 ** 31 - 1),
    gameMode: GAME_MODES.indexOf(choice("game-mode", GAME_MODES) ?? "creative"),
    viewDistance: integer("view-distance", 2, 32) ?? 8,
    isEverybodyOp: values.op ?? false,
  };
}
