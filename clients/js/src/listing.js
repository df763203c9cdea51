import { parseJson } from "./json.js";
import { isNotModified } from "./reply.js";
import { readRequest } from "./request.js";

/** @import { Transport } from "./transport.js" */
/** @import { Conditional, IfModified, Page } from "./types.js" */

/** What `wait` can add to the time that a page of changes takes. */
const MAX_WAIT_MS = 60_000;

/**
 * A list that the server sends in pages. Nothing is requested until it is iterated, and each
 * iteration starts afresh.
 * @template T
 */
export class Listing {
  #transport;
  #path;
  #field;
  #options;

  /**
   * @param {Transport} transport
   * @param {string} path ends in the name of the field that holds a page's items
   * @param {Record<string, any>} options
   */
  constructor(transport, path, options) {
    // An iteration could show "not modified" only as an empty list.
    if (options.ifNoneMatch) throw new TypeError("ifNoneMatch is an option of a listing's page()");
    this.#transport = transport;
    this.#path = path;
    this.#field = path.slice(path.lastIndexOf("/") + 1);
    this.#options = options;
  }

  /** @returns {AsyncGenerator<T, void, undefined>} */
  async *[Symbol.asyncIterator]() {
    for await (const page of this.pages()) yield* page.items;
  }

  async toArray() {
    const items = [];
    for await (const item of this) items.push(item);
    return items;
  }

  /**
   * The contents of a world are all read at the revision of their first page.
   * @returns {AsyncGenerator<Page<T>, void, undefined>}
   */
  async *pages() {
    const takesAt = this.#field !== "worlds" && this.#field !== "changes";
    let page = await this.#request({});
    const pinned = takesAt ? { at: page?.revision } : {};
    while (page) {
      const cursor = page.next;
      yield page;
      page = cursor === null ? null : await this.#request({ ...pinned, cursor });
    }
  }

  /**
   * The page at the listing's `cursor`, or else its first.
   * @template {string | undefined} [Tag=undefined]
   * @param {Conditional<Tag>} [options]
   * @returns {Promise<IfModified<Page<T>, Tag>>}
   */
  page(options = {}) {
    return /** @type {Promise<any>} */ (this.#request(options));
  }

  /** @param {object} overrides @returns {Promise<Page<T> | null>} */
  async #request(overrides) {
    const request = readRequest(this.#path, { ...this.#options, ...overrides });
    if (this.#options.wait) request.timeoutMs = this.#transport.settings.timeoutMs + MAX_WAIT_MS;
    const reply = await this.#transport.read(request);
    if (isNotModified(reply)) return null;
    const { [this.#field]: items, revision = 0, next } = reply.json(parseJson);
    return { items, revision, etag: reply.headers.get("ETag") ?? "", next };
  }
}
