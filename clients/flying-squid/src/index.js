export { actAs } from "./actors.js";
export { player, server } from "./plugin.js";
export { SharedWorld } from "./world.js";
