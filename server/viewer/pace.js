// Keeps repeated work from piling up.

/**
 * Gives a function that asks for `action` to run. Runs never overlap and are `pauseMs` apart, and
 * all the calls made meanwhile lead to one more.
 * @param {() => Promise<void>} action
 * @param {number} pauseMs
 */
export function paced(action, pauseMs) {
  let [wanted, running] = [false, false];
  return async () => {
    wanted = true;
    if (running) return;
    try {
      for (running = true; wanted; ) {
        wanted = false;
        await action();
        await new Promise((resolve) => setTimeout(resolve, pauseMs));
      }
    } finally {
      running = false;
    }
  };
}
