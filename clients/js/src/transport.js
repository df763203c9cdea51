import { errorOfReply } from "./errors.js";
import { Exchange } from "./exchange.js";
import { randomKey } from "./platform.js";
import { Reply, isNotModified } from "./reply.js";
import { actorHeader, queryString } from "./request.js";
import { retry } from "./retry.js";

/** @import { Request } from "./request.js" */
/** @import { Settings } from "./settings.js" */
/** @import { WriteOptions } from "./types.js" */

/** Sends requests to one server. `fetch` keeps the connections alive and undoes compression. */
export class Transport {
  /** @param {Settings} settings */
  constructor(settings) {
    this.settings = settings;
  }

  /**
   * One attempt, up to the headers of the reply. The caller reads it to its end or closes it.
   * @param {Request} request
   */
  async open({ method = "GET", path, query = {}, headers, body, signal, timeoutMs }) {
    const { url, token, fetch, maxBytes } = this.settings;
    const target = url + path + queryString(query);
    /** @type {RequestInit} */
    const init = {
      method,
      body,
      headers: definedHeaders({ Authorization: token && `Bearer ${token}`, ...headers }),
      // A browser's cache would answer by tags from a server that has since been wiped.
      cache: method === "GET" ? "no-store" : "default",
      // Following a 301 or 302 turns a write into a GET, which then seems to have succeeded.
      redirect: "manual",
    };
    const label = `${method} ${url}${path}`;
    const exchange = new Exchange(label, timeoutMs ?? this.settings.timeoutMs, signal);
    await exchange.start(fetch, target, init);
    const { status } = exchange;
    if ((status >= 200 && status < 300) || isNotModified(exchange)) return exchange;
    const text = new TextDecoder().decode(await exchange.readAll(maxBytes));
    throw errorOfReply(status, exchange.headers, text);
  }

  /** One attempt, to the end of the reply. @param {Request} request */
  async send(request) {
    const exchange = await this.open(request);
    const bytes = await exchange.readAll(this.settings.maxBytes);
    return new Reply(exchange.status, exchange.headers, bytes);
  }

  /** A read, with retries. @param {Request} request */
  read(request) {
    return retry(this.policy(request.signal), () => this.send(request));
  }

  /** A read with retries up to its headers. The caller takes the body. @param {Request} request */
  download(request) {
    return retry(this.policy(request.signal), () => this.open(request));
  }

  /**
   * An edit, with retries under one key.
   * @param {Request} request @param {WriteOptions} options
   */
  async edit(request, { signal, actor = this.settings.actor, ifMatch, ifNoneMatch, ...options }) {
    const idempotencyKey = options.idempotencyKey ?? (await randomKey());
    const headers = {
      ...request.headers,
      ...actorHeader(actor),
      "Idempotency-Key": idempotencyKey,
      "If-Match": ifMatch,
      "If-None-Match": ifNoneMatch,
    };
    const policy = { ...this.policy(signal), isWrite: true, idempotencyKey };
    return retry(policy, () => this.send({ ...request, headers, signal }));
  }

  /** @param {AbortSignal} [signal] */
  policy(signal) {
    return { retries: this.settings.retries, signal };
  }
}

/** @param {Record<string, string | undefined>} fields */
function definedHeaders(fields) {
  const headers = new Headers();
  for (const [name, value] of Object.entries(fields)) {
    if (value !== undefined) headers.set(name, value);
  }
  return headers;
}
