import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";

import { ConnectionError, GoneError } from "../src/index.js";
import { cube, setUp } from "./support/fixtures.js";
import { dropRequest } from "./support/proxy.js";
import { waitFor } from "./support/server.js";

test("the feed gives each change in its box once, through a stop and a crash", async (t) => {
  const { server, world, signal } = await setUp(t);
  await world.create();
  const feed = world.follow({ since: 0, box: cube(0, 9), old: true, signal });
  for (const [n, interruption] of [null, "SIGTERM", "SIGKILL", null].entries()) {
    const next = feed.next();
    if (interruption) await server.restart(interruption);
    await world.set([[50, 0, 0, n + 1]]);
    const { revision } = await world.set([[0, 0, 0, n + 1]]);
    const { value } = await next;
    assert.deepEqual([value.revision, value.voxels], [revision, [[0, 0, 0, n + 1, n]]]);
  }
});

test("a feed without since resumes from where it first connected", async (t) => {
  const { world, proxy, proxied, signal } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  proxy.spoil(/changes/, async ({ response, forward }) => {
    const reply = await forward();
    const { value: position } = await reply[Symbol.asyncIterator]().next();
    await world.set([[0, 0, 0, 2]]);
    response.writeHead(200, reply.headers).end(`${position}id: 2\ndata: {"cut short`);
  });
  assert.deepEqual((await proxied.follow({ signal }).next()).value.voxels, [[0, 0, 0, 2]]);
});

test("events may be split anywhere, even within a character", async (t) => {
  const { world, proxy, proxied, signal } = await setUp(t);
  await world.edit([{ op: "record", key: "🎮\u2028é", data: 1 }]);
  proxy.spoil(/changes/, async ({ response, forward }) => {
    const reply = await forward();
    response.writeHead(200, reply.headers);
    for await (const piece of reply) {
      for (const byte of piece) await setImmediate(response.write(Uint8Array.of(byte)));
    }
  });
  const { value } = await proxied.follow({ since: 0, signal }).next();
  assert.deepEqual(value.records, ["🎮\u2028é"]);
});

test("a feed outlasts any number of failures, but only once it has connected", async (t) => {
  const { server, world, proxy, proxied, signal } = await setUp(t, { retries: 1 });
  await world.set([[0, 0, 0, 1]]);
  proxy.spoil(/changes/, dropRequest, dropRequest);
  await assert.rejects(proxied.follow({ signal }).next(), ConnectionError);

  const feed = proxied.follow({ since: 0, signal });
  await feed.next();
  proxy.spoil(/changes/, dropRequest, dropRequest);
  await server.restart();
  await world.set([[0, 0, 0, 2]]);
  assert.equal((await feed.next()).value.revision, 2);
});

test("a feed whose history is gone says so", async (t) => {
  const { world, signal } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  const feed = world.follow({ since: 0, signal });
  await feed.next();
  await world.delete();
  await world.create();
  await assert.rejects(feed.next(), GoneError);
});

test("leaving the loop, or an abort, closes the connection", async (t) => {
  const { world, proxy, proxied } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  for await (const change of proxied.follow({ since: 0 })) if (change.revision === 1) break;
  await waitFor(() => proxy.openReplies === 0);

  const controller = new AbortController();
  const next = proxied.follow({ signal: controller.signal }).next();
  await waitFor(() => proxy.openReplies === 1);
  controller.abort();
  await assert.rejects(next, { name: "AbortError" });
  await waitFor(() => proxy.openReplies === 0);
});

test("a page of changes may wait for longer than the client's timeout", async (t) => {
  const { world, proxied } = await setUp(t, { timeoutMs: 100, retries: 0 });
  await world.create();
  const { items, revision } = await proxied.changes({ since: 0, wait: 1 }).page();
  assert.deepEqual([items, revision], [[], 0]);
});
