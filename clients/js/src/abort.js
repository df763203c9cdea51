/** @type {WeakMap<AbortSignal, Set<() => void>>} */
const callbacksOf = new WeakMap();

/**
 * Calls back when the signal aborts, at once if it has. A signal gets one listener however many
 * requests share it, since Node warns of a leak from the eleventh.
 * @param {AbortSignal | undefined} signal @param {() => void} callback
 * @returns {() => void} what takes the callback off again
 */
export function onAbort(signal, callback) {
  if (signal?.aborted) callback();
  if (!signal || signal.aborted) return () => {};
  const callbacks = callbacksOf.get(signal) ?? new Set();
  if (!callbacksOf.has(signal)) {
    callbacksOf.set(signal, callbacks);
    signal.addEventListener("abort", () => callbacks.forEach((each) => each()));
  }
  callbacks.add(callback);
  return () => callbacks.delete(callback);
}

/** @param {number} ms @param {AbortSignal} [signal] @returns {Promise<void>} */
export function sleep(ms, signal) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      detach();
      resolve();
    }, ms);
    const detach = onAbort(signal, () => {
      clearTimeout(timer);
      reject(signal?.reason);
    });
  });
}
