import { onAbort } from "./abort.js";
import { ConnectionError, TooLargeError } from "./errors.js";

/** Node's codes for failures that come before anything is sent. Browsers give no cause. */
const UNREACHABLE = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"];

/**
 * One HTTP request and its reply. Whatever breaks the connection or keeps it silent for too long
 * becomes a ConnectionError; an abort throws the signal's reason.
 */
export class Exchange {
  status = 0;
  headers = new Headers();

  #label;
  #timeoutMs;
  #detach;
  #controller = new AbortController();
  /** @type {ReadableStreamDefaultReader<Uint8Array> | undefined} */
  #reader;

  /** @param {string} label for errors @param {number} timeoutMs @param {AbortSignal} [signal] */
  constructor(label, timeoutMs, signal) {
    this.#label = label;
    this.#timeoutMs = timeoutMs;
    this.#detach = onAbort(signal, () => this.#abort(signal?.reason));
  }

  /**
   * Resolves once the reply's headers are here.
   * @param {typeof fetch} send @param {string} url @param {RequestInit} init
   */
  async start(send, url, init) {
    const reply = await this.#watch(() => send(url, { ...init, signal: this.#controller.signal }));
    this.status = reply.status;
    this.headers = reply.headers;
    this.#reader = reply.body?.getReader();
  }

  /** The next piece of the body, or undefined at its end. */
  async read() {
    const piece = await this.#watch(async () => (await this.#reader?.read())?.value);
    if (!piece) this.#detach();
    return piece;
  }

  /** @param {number} maxBytes */
  async readAll(maxBytes) {
    const pieces = [];
    let size = 0;
    for (let piece; (piece = await this.read());) {
      size += piece.length;
      this.requireWithin(size, maxBytes);
      pieces.push(piece);
    }
    const bytes = new Uint8Array(size);
    let offset = 0;
    for (const piece of pieces) {
      bytes.set(piece, offset);
      offset += piece.length;
    }
    return bytes;
  }

  /** @returns {ReadableStream<Uint8Array>} */
  stream() {
    return new ReadableStream({
      pull: async (controller) => {
        const piece = await this.read();
        if (piece) controller.enqueue(piece);
        else controller.close();
      },
      cancel: () => this.close(),
    });
  }

  /** Gives up if too much of the reply is held. @param {number} size @param {number} maxBytes */
  requireWithin(size, maxBytes) {
    if (size <= maxBytes) return;
    this.close();
    const message = `${this.#label}: the reply is larger than maxBytes, ${maxBytes}`;
    throw new TooLargeError(0, "reply_too_large", message);
  }

  close() {
    this.#detach();
    this.#abort();
  }

  /** @param {unknown} [reason] */
  #abort(reason) {
    this.#controller.abort(reason);
    // Node's fetch can lose its link to the signal once the headers are in.
    this.#reader?.cancel().catch(() => {});
  }

  /**
   * The clock runs only within a step, so a slow reader is not taken for a silent server.
   * @template T @param {() => Promise<T>} step
   */
  async #watch(step) {
    const { signal } = this.#controller;
    const timer = setTimeout(() => {
      const message = `${this.#label}: the server was silent for ${this.#timeoutMs} ms`;
      this.#abort(new ConnectionError(0, "timeout", message));
    }, this.#timeoutMs);
    try {
      signal.throwIfAborted();
      const result = await step();
      signal.throwIfAborted();
      return result;
    } catch (cause) {
      this.#detach();
      throw signal.aborted ? signal.reason : this.#connectionError(cause);
    } finally {
      clearTimeout(timer);
    }
  }

  /** @param {any} cause */
  #connectionError(cause) {
    const root = cause?.cause ?? cause;
    const code = UNREACHABLE.includes(root?.code) ? "unreachable" : "connection_lost";
    const message = `${this.#label}: ${root?.message || root?.code || root}`;
    return new ConnectionError(0, code, message, { cause });
  }
}
