import { messageOf } from "./persist.js";

/** @import { Server } from "./prismarine.js" */
/** @import { SharedWorld } from "./world.js" */

const SIGNALS = /** @type {const} */ (["SIGINT", "SIGTERM"]);

/**
 * Makes every orderly end of the server wait for its last edits, and every other one report them.
 * @param {Server} serv
 * @param {SharedWorld[]} worlds
 */
export function flushOnShutdown(serv, worlds) {
  const stop = () => void stopProcess(serv);
  const reportLoss = () => {
    const unsent = worlds.reduce((sum, world) => sum + world.unsent, 0);
    if (unsent === 0) return;
    serv.err(`exiting with edits that voxeld has not confirmed: ${unsent}`);
    process.exitCode = 1;
  };
  process.on("exit", reportLoss);
  for (const signal of SIGNALS) process.on(signal, stop);
  process.on("newListener", disarmExitHook);
  disarmExitHook();

  const destroy = serv.destroy.bind(serv);
  serv.destroy = async () => {
    // flying-squid's part fails if a connection takes more than a second to close.
    const [, ...closings] = await Promise.allSettled([
      destroy(),
      ...worlds.map((world) => world.close()),
    ]);
    for (const signal of SIGNALS) process.off(signal, stop);
    process.off("newListener", disarmExitHook);
    const failure = closings.find((closing) => closing.status === "rejected");
    if (failure) serv.err(messageOf(failure.reason));
    else process.off("exit", reportLoss);
  };
}

/**
 * Disconnects the players, sends the last edits and exits.
 * @param {Server} serv
 */
export async function stopProcess(serv) {
  await serv.quit();
  process.exit();
}

/**
 * flying-squid has the package exit-hook end the process at a signal, with no time to send
 * anything. It adds those listeners a moment after the plugins have loaded.
 */
function disarmExitHook() {
  queueMicrotask(() => {
    for (const signal of SIGNALS) {
      const hooks = process.listeners(signal).filter(({ name }) => name === "bound exit");
      for (const hook of hooks) process.off(signal, hook);
    }
  });
}
