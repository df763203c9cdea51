import { isTransient } from "./errors.js";
import { Listing } from "./listing.js";
import { readRequest } from "./request.js";
import { settingsOf } from "./settings.js";
import { Transport } from "./transport.js";
import { World } from "./world.js";

/** @import { Abortable, ClientOptions, Paging, WorldEntry } from "./types.js" */

/** A voxeld server. A client holds nothing that needs closing. */
export class Client {
  #transport;

  /** @param {string | URL} url such as `http://127.0.0.1:7420` @param {ClientOptions} [options] */
  constructor(url, options = {}) {
    this.#transport = new Transport(settingsOf(url, options));
  }

  /** Sends nothing: the world need not exist. @param {string} name */
  world(name) {
    return new World(this.#transport, name);
  }

  /**
   * The worlds that the token may read, in the byte order of their names.
   * @param {Abortable & Paging} [options] @returns {Listing<WorldEntry>}
   */
  worlds(options = {}) {
    return new Listing(this.#transport, "/v1/worlds", options);
  }

  /** A backup of all worlds, for `voxeld restore`. @param {Abortable} [options] */
  async backup(options) {
    return (await this.#transport.download(readRequest("/v1/backup", options))).stream();
  }

  /** The metrics, in Prometheus's text format. @param {Abortable} [options] */
  async metrics(options) {
    return (await this.#transport.read(readRequest("/metrics", options))).text();
  }

  /** Whether the server answers, at one attempt. @param {Abortable} [options] */
  isHealthy(options) {
    return this.#probe("/healthz", options);
  }

  /** Whether the server can serve its worlds, at one attempt. @param {Abortable} [options] */
  isReady(options) {
    return this.#probe("/readyz", options);
  }

  /** @param {string} path @param {Abortable} [options] */
  async #probe(path, options) {
    try {
      await this.#transport.send(readRequest(path, options));
      return true;
    } catch (error) {
      if (isTransient(error)) return false;
      throw error;
    }
  }
}
