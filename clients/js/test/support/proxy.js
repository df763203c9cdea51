import { once } from "node:events";
import { createServer, request as httpRequest } from "node:http";

/** A loopback proxy that records requests, and spoils those that it is told to. */
export class Proxy {
  url;
  /** `{method, url, headers, body, time}` of each request. */
  requests = [];
  connections = 0;

  #target;
  #faults = [];
  #released;
  #replies = new Set();
  #server = createServer((request, response) => {
    // The client or the server may go at any moment.
    this.#serve(request, response).catch(() => response.destroy());
  });

  static async start(target) {
    const proxy = new Proxy();
    proxy.#target = target;
    proxy.#server.keepAliveTimeout = 0;
    proxy.#server.on("connection", () => proxy.connections++);
    await once(proxy.#server.listen(0, "127.0.0.1"), "listening");
    proxy.url = `http://127.0.0.1:${proxy.#server.address().port}`;
    return proxy;
  }

  /** Each fault takes the next request whose "METHOD URL" matches. */
  spoil(pattern, ...faults) {
    this.#faults.push(...faults.map((fault) => ({ pattern, fault })));
  }

  matching(pattern) {
    return this.requests.filter(({ method, url }) => pattern.test(`${method} ${url}`));
  }

  get openReplies() {
    return this.#replies.size;
  }

  /** The replies under way stay open, and pass nothing more. */
  silence() {
    for (const reply of this.#replies) reply.unpipe();
  }

  /** New requests wait until the function that this returns is called. */
  hold() {
    let release;
    this.#released = new Promise((resolve) => (release = resolve));
    return release;
  }

  async close() {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
  }

  async #serve(request, response) {
    const { method, url, headers } = request;
    const body = Buffer.concat(await request.toArray());
    this.requests.push({ method, url, headers, body, time: performance.now() });
    await this.#released;
    const forward = async () => {
      const onward = httpRequest(this.#target + url, { method, headers, agent: false });
      response.on("close", () => onward.destroy());
      onward.on("error", () => response.destroy());
      const [reply] = await once(onward.end(body), "response");
      delete reply.headers.connection;
      return reply.on("error", () => response.destroy());
    };
    const pass = async () => {
      const reply = await forward();
      this.#replies.add(reply.on("close", () => this.#replies.delete(reply)));
      reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    };
    const index = this.#faults.findIndex(({ pattern }) => pattern.test(`${method} ${url}`));
    await (index < 0
      ? pass()
      : this.#faults.splice(index, 1)[0].fault({ response, forward, pass }));
  }
}

/** The server never sees the request. */
export const dropRequest = ({ response }) => response.destroy();

/** The server answers, `meanwhile` runs, and the client never sees the answer. */
export const dropReply =
  (meanwhile) =>
  async ({ response, forward }) => {
    await (await forward()).toArray();
    await meanwhile?.();
    response.destroy();
  };

/** The request waits until `meanwhile` has run. */
export const delay =
  (meanwhile) =>
  async ({ pass }) => {
    await meanwhile();
    await pass();
  };

export async function cutBody({ response, forward }) {
  const reply = await forward();
  const body = Buffer.concat(await reply.toArray());
  response.writeHead(reply.statusCode, reply.headers);
  response.write(body.subarray(0, body.length >> 1), () => response.destroy());
}

export const answer =
  (status, headers = {}, body = "<html>the proxy's own page</html>") =>
  ({ response }) =>
    response.writeHead(status, headers).end(body);

export const hang = () => {};
