import assert from "node:assert/strict";
import { test } from "node:test";

import { ConnectionError } from "../src/index.js";
import { backoffMs } from "../src/retry.js";
import { cube, fill, setUp } from "./support/fixtures.js";
import { answer, cutBody, delay, dropReply, dropRequest, hang } from "./support/proxy.js";
import { waitFor } from "./support/server.js";

const ROW = [0, 0, 0, 1];
const keysOf = (proxy) => new Set(proxy.requests.map(({ headers }) => headers["idempotency-key"]));

test("each kind of edit applies once when its reply is lost, under a key of its own", async (t) => {
  const { world, proxy, proxied } = await setUp(t);
  const edits = [
    () => proxied.set([ROW], { once: "key" }),
    () => proxied.import(new Blob(["[[1,0,0,1]]"])),
    () => proxied.edit([fill(cube(0, 0), 2)], { expect: [ROW] }),
    () => proxied.setPalette({ 1: { name: "stone" } }),
    () => proxied.revert({ since: 0 }),
  ];
  for (const [n, edit] of edits.entries()) {
    proxy.spoil(/./, n % 2 ? cutBody : dropReply());
    const { revision, replayed } = await edit();
    assert.deepEqual([revision, replayed], [n + 1, true]);
  }
  assert.equal((await world.describe()).revision, edits.length);
  assert.deepEqual([proxy.requests.length, keysOf(proxy).size], [2 * edits.length, edits.length]);
});

test("a proxy's 502 and 504 are retried, and a 503 after its Retry-After", async (t) => {
  const { proxy, proxied } = await setUp(t);
  proxy.spoil(/./, answer(503, { "Retry-After": "1" }), answer(502), answer(504));
  assert.deepEqual(await proxied.set([ROW]), { revision: 1, changed: 1 });
  const [first, second] = proxy.requests;
  assert.ok(second.time - first.time >= 1000);
});

test("a read that breaks off is repeated, but a stream that has begun fails", async (t) => {
  const { world, proxy, proxied } = await setUp(t);
  await world.edit([fill(cube(0, 20), 1)]);
  proxy.spoil(/./, cutBody, dropRequest);
  assert.equal((await proxied.export({ format: "bin" })).bytes.length, 16 * 21 ** 3);
  proxy.spoil(/./, dropRequest, cutBody);
  const { stream } = await proxied.exportStream({ format: "adfs" });
  await assert.rejects(stream.pipeTo(new WritableStream()), ConnectionError);
});

test("when retries run out, the error's key finishes the edit without repeating it", async (t) => {
  const { proxy, proxied } = await setUp(t, { retries: 2 });
  proxy.spoil(/./, dropReply(), dropRequest, answer(502));
  const error = await proxied.set([ROW]).catch((error) => error);
  assert.deepEqual([error.status, error.outcomeUnknown, proxy.requests.length], [502, true, 3]);
  assert.match(error.message, /may have applied/);
  const result = await proxied.set([ROW], { idempotencyKey: error.idempotencyKey });
  assert.deepEqual(result, { revision: 1, changed: 1, replayed: true });
});

test("the outcome is known if nothing was sent, or the edit itself was refused", async (t) => {
  const { proxy, proxied } = await setUp(t, { retries: 1 });
  proxy.spoil(/./, dropRequest);
  await assert.rejects(proxied.edit([], { ifRevision: 5 }), { status: 409, outcomeUnknown: false });
  proxy.spoil(/./, dropReply(), answer(401));
  await assert.rejects(proxied.set([ROW]), { status: 401, outcomeUnknown: true });
  proxy.spoil(/./, dropRequest, dropRequest);
  await assert.rejects(proxied.describe(), { code: "connection_lost", outcomeUnknown: false });

  const never = await setUp(t, { retries: 1 });
  await never.proxy.close();
  await assert.rejects(never.proxied.set([ROW]), { code: "unreachable", outcomeUnknown: false });
});

test("an edit outlasts a crash of the server", async (t) => {
  const { server, world, proxy, proxied } = await setUp(t);
  proxy.spoil(
    /./,
    dropReply(() => server.kill()),
    delay(() => server.start()),
  );
  assert.deepEqual(await proxied.set([ROW]), { revision: 1, changed: 1, replayed: true });
  assert.equal((await world.describe()).revision, 1);
});

test("a silent server times out", async (t) => {
  const { proxy, proxied } = await setUp(t, { retries: 1, timeoutMs: 50 });
  const stall = ({ response }) => response.write("{");
  proxy.spoil(/./, hang, stall);
  await assert.rejects(proxied.set([ROW]), { code: "timeout", outcomeUnknown: true });
});

test("an abort ends requests and pauses with its reason, and Node sees no leak", async (t) => {
  const { proxy, proxied } = await setUp(t);
  const warnings = [];
  process.on("warning", ({ name }) => warnings.push(name));
  const faults = Array(10)
    .fill([hang, answer(503, { "Retry-After": "60" })])
    .flat();
  proxy.spoil(/./, ...faults);
  const controller = new AbortController();
  const { signal } = controller;
  const calls = Promise.allSettled(faults.map(() => proxied.describe({ signal })));
  await waitFor(() => proxy.requests.length === faults.length);
  controller.abort("enough");
  for (const { reason } of await calls) assert.equal(reason, "enough");
  await assert.rejects(proxied.set([ROW], { signal }), (reason) => reason === "enough");
  assert.equal(proxy.requests.length, faults.length);
  assert.ok(!warnings.includes("MaxListenersExceededWarning"));
});

test("pauses vary, double, and stop growing", () => {
  for (const [failures, ceiling] of [
    [0, 100],
    [3, 800],
    [5000, 3000],
  ]) {
    const pauses = Array.from({ length: 50 }, () => backoffMs(failures));
    assert.ok(pauses.every((ms) => ms >= ceiling / 2 && ms <= ceiling));
    assert.ok(new Set(pauses).size > 1);
  }
});
