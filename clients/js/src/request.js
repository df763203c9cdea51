// From the options of a call to HTTP's query and headers. An option that is not known here goes to
// the server, which refuses it by name: a misspelt condition is never dropped.

import { checkedBox } from "./box.js";

/**
 * @typedef {object} Request
 * @property {string} [method]
 * @property {string} path
 * @property {Record<string, any>} [query] in camelCase, with `box` for `min` and `max`
 * @property {Record<string, string | undefined>} [headers]
 * @property {BodyInit} [body]
 * @property {AbortSignal} [signal]
 * @property {number} [timeoutMs] in place of the client's
 */

export const JSON_BODY = { "Content-Type": "application/json" };
export const BINARY_BODY = { "Content-Type": "application/octet-stream" };

const PLAIN_ACTOR = /^[!-~]([ -~]*[!-~])?$/;

/** A GET. @param {string} path @param {Record<string, any>} [options] @returns {Request} */
export function readRequest(path, { signal, ifNoneMatch, ...query } = {}) {
  return { path, query, signal, headers: { "If-None-Match": ifNoneMatch } };
}

/** Options under the API's names. @param {Record<string, any>} options */
export function fieldsOf({ box, ...options }) {
  const fields = Object.entries(options).map(([name, value]) => [
    name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
    value,
  ]);
  return { ...Object.fromEntries(fields), ...(box === undefined ? {} : checkedBox(box)) };
}

/** @param {Record<string, any>} query */
export function queryString(query) {
  const pairs = [];
  for (const [name, value] of Object.entries(fieldsOf(query))) {
    const items = [value ?? []].flat().map((item) => percentEncoded(name, item));
    if (items.length > 0) pairs.push(`${name}=${items.join(",")}`);
  }
  return pairs.length > 0 ? `?${pairs.join("&")}` : "";
}

/** fetch trims a header and refuses most of Unicode. @param {string | undefined} actor */
export function actorHeader(actor) {
  if (!actor) return {};
  if (PLAIN_ACTOR.test(actor)) return { "Voxel-Actor": actor };
  return { "Voxel-Actor-Encoded": percentEncoded("actor", actor) };
}

/** @param {string} name @param {string | number | boolean | Date} value */
function percentEncoded(name, value) {
  try {
    return encodeURIComponent(value instanceof Date ? value.toISOString() : value);
  } catch (cause) {
    throw new TypeError(`${name} is neither well-formed text nor a valid date`, { cause });
  }
}
