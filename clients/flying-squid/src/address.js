import { Client } from "voxeld";

/** @import { ClientOptions } from "voxeld" */

const WORLD_URL = /^(https?:\/\/.+)\/v1\/worlds\/([^/?#]+)\/?$/;

/**
 * The client's handle on the world at a URL.
 * @param {string} url
 * @param {ClientOptions} options
 */
export function worldAt(url, options) {
  const [, server, name] = WORLD_URL.exec(url) ?? [];
  if (!name) {
    throw new TypeError(`${url} is not a world's URL, like http://127.0.0.1:7420/v1/worlds/NAME`);
  }
  return new Client(server, options).world(name);
}

/** @param {string} url The overworld's. */
export function netherUrl(url) {
  return url.replace(/\/?$/, "-nether");
}
