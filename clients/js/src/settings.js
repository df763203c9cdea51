/** @import { ClientOptions } from "./types.js" */

/** @typedef {ReturnType<typeof settingsOf>} Settings */

export const DEFAULT_MAX_BYTES = 2 ** 30;

/** A day. It also keeps a timeout within what setTimeout can count. */
const MAX_TIMEOUT_MS = 86_400_000;

/** Checks a client's options, and fills in the defaults. @param {string | URL} url */
export function settingsOf(url, /** @type {ClientOptions} */ options) {
  const {
    token,
    actor,
    fetch = (...parameters) => globalThis.fetch(...parameters),
    retries = 8,
    timeoutMs = 60_000,
    streamTimeoutMs = 30_000,
    maxBytes = DEFAULT_MAX_BYTES,
    ...unknown
  } = options;
  refuseUnknown(unknown);
  if (token && !/^[!-~]+$/.test(token)) {
    throw new TypeError("token must be printable ASCII, without spaces or line breaks");
  }
  return {
    url: baseUrl(url),
    token: token || undefined,
    actor,
    fetch,
    retries: checkedInteger("retries", retries, 0),
    timeoutMs: checkedInteger("timeoutMs", timeoutMs, 1, MAX_TIMEOUT_MS),
    streamTimeoutMs: checkedInteger("streamTimeoutMs", streamTimeoutMs, 1, MAX_TIMEOUT_MS),
    maxBytes: checkedInteger("maxBytes", maxBytes, 1),
  };
}

/** @param {object} options those that are left when the known ones have been taken */
export function refuseUnknown(options) {
  const [name] = Object.keys(options);
  if (name !== undefined) throw new TypeError(`unknown option "${name}"`);
}

/** @param {string} name @param {number} value @param {number} min */
export function checkedInteger(name, value, min, max = Number.MAX_SAFE_INTEGER) {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new RangeError(`${name} is ${value}, not an integer from ${min} to ${max}`);
}

/** Keeps the path, for a server that a proxy shows under a prefix. @param {string | URL} url */
function baseUrl(url) {
  if (!/^https?:\/\/[^/@?#]+(\/[^?#]*)?$/i.test(String(url))) {
    throw new TypeError("the server's URL must be http(s)://HOST[:PORT][/PATH], and no more");
  }
  return new URL(url).href.replace(/\/+$/, "");
}
