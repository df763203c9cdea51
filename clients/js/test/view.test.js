import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";

import { Client, UnauthorizedError } from "../src/index.js";
import { assertMatchesWorld, cube, fill, setUp, snapshotOf } from "./support/fixtures.js";
import { answer, delay, hang } from "./support/proxy.js";
import { PATIENCE_MS, waitFor } from "./support/server.js";

const NO_HEARTBEATS = ["--heartbeat", "1h"];
const BOX = cube(-10, 9);
const READS = /^GET .*\/voxels/;

/** A view through the proxy of a world with a floor, and the updates that it has announced. */
async function setUpView(t, options) {
  const fixture = await setUp(t, { flags: NO_HEARTBEATS, ...options });
  const { world, proxied, signal } = fixture;
  await world.setPalette({ 1: { name: "stone" }, 2: { name: "gold" } });
  await world.edit([fill({ min: [-40, -1, -40], max: [40, -1, 40] }, 1)]);
  const view = await proxied.view(BOX, { signal });
  const updates = [];
  view.on("change", (update) => updates.push(update));
  const assertCurrent = () => assertMatchesWorld(snapshotOf(view), world, view.box);
  return { ...fixture, view, updates, assertCurrent };
}

test("a view is filled by one request, and then told of small edits", async (t) => {
  const { world, proxy, view, updates, assertCurrent } = await setUpView(t);
  await assertCurrent();
  const data = [{ cell: [1, 2, 3], data: { gold: 2n ** 60n } }];
  const voxels = [[1, 2, 3, 1]];
  await world.edit(
    [
      { op: "set", voxels },
      { op: "data", ...data[0] },
    ],
    { actor: "p17" },
  );
  await waitFor(() => updates.length > 0);
  assert.deepEqual(updates, [
    { reason: "edit", revision: 3, actor: "p17", voxels, data, boxes: [], palette: false },
  ]);
  await assertCurrent();
  assert.equal(proxy.requests.length, 2, "the read and the feed");
  assert.deepEqual([view.contains([9, 9, 9]), view.contains([10, 9, 9])], [true, false]);
});

test("cell data goes with its voxel, and comes back with a revert", async (t) => {
  const { world, view } = await setUpView(t);
  const cell = [0, -1, 0];
  const dataAfter = async (edit) => (await view.reach((await edit).revision), view.data.get(cell));
  assert.equal(await dataAfter(world.edit([{ op: "data", cell, data: "sign" }])), "sign");
  assert.equal(await dataAfter(world.set([[...cell, 1]])), "sign");
  assert.equal(await dataAfter(world.set([[...cell, 2]])), undefined);
  assert.equal(await dataAfter(world.revert({ since: 3 })), "sign");
});

test("the palette covers values that are new to the box, and follows edits", async (t) => {
  const { world, view, updates } = await setUpView(t);
  await view.reach((await world.set([[0, 0, 0, 2]])).revision);
  assert.deepEqual(view.palette.get(2), { name: "gold" });
  await view.reach((await world.setPalette({ 1: null, 2: { color: "#ffd700" } })).revision);
  assert.deepEqual(view.palette, new Map([[2, { name: "gold", color: "#ffd700" }]]));
  assert.deepEqual(
    updates.map(({ palette }) => palette),
    [false, true],
  );
});

test("a large edit shows as it was at its revision, whatever came after", async (t) => {
  const { world, proxy, view, updates, assertCurrent } = await setUpView(t);
  const seen = [];
  view.on("change", () => seen.push([view.revision, view.get([0, 0, 0])]));
  proxy.spoil(
    READS,
    delay(() => world.set([[0, 0, 0, 7]])),
  );
  await world.edit([fill(cube(-30, 30), 2)]);
  await view.reach(4);
  assert.deepEqual(seen, [
    [3, 2],
    [4, 7],
  ]);
  assert.deepEqual(updates[0].boxes, [BOX]);
  await assertCurrent();
});

test("reach needs no heartbeat for an edit outside the box", async (t) => {
  const { world, view, updates } = await setUpView(t);
  const { revision } = await world.set([[99, 0, 0, 1]]);
  await view.reach(revision, { signal: AbortSignal.timeout(PATIENCE_MS) });
  assert.deepEqual([view.revision, updates], [revision, []]);
  await assert.rejects(view.reach(99, { signal: AbortSignal.timeout(1) }), {
    name: "TimeoutError",
  });
});

test("reach needs no heartbeat if the server lags, as a node of a cluster may", async (t) => {
  const { world, view } = await setUpView(t);
  const { revision } = await world.set([[99, 0, 0, 1]]);
  const reached = view.reach(revision + 1, { signal: AbortSignal.timeout(PATIENCE_MS) });
  await waitFor(() => view.revision === revision);
  await world.set([[99, 0, 0, 2]]);
  await reached;
});

test("a move fetches only what the view lacks, and drops what it left", async (t) => {
  const { world, proxy, view, updates, assertCurrent } = await setUpView(t);
  await world.edit([{ op: "data", cell: [-10, -1, 0], data: "left behind" }]);
  await view.move({ min: [-7, -10, -10], max: [12, 9, 9] });
  assert.deepEqual(updates.at(-1).boxes, [{ min: [10, -10, -10], max: [12, 9, 9] }]);
  assert.equal(proxy.matching(READS).length, 2);
  assert.match(proxy.matching(READS)[1].url, /min=10,-10,-10&max=12,9,9/);
  await assertCurrent();

  await world.set([
    [12, 0, 0, 1],
    [-10, 0, 0, 1],
  ]);
  await waitFor(() => view.get([12, 0, 0]) === 1);
  await assertCurrent();
  await view.move({ min: [30, -5, 30], max: [50, 5, 50] });
  await assertCurrent();
});

test("of moves asked for during a move, only the last is made", async (t) => {
  const { proxy, view, updates, assertCurrent } = await setUpView(t);
  const boxOnArrival = (box) => view.move(box).then(() => view.box);
  let later;
  proxy.spoil(
    READS,
    delay(() => void (later = [cube(-8, 11), cube(-7, 12)].map(boxOnArrival))),
  );
  assert.deepEqual(await boxOnArrival(cube(-9, 10)), cube(-9, 10));
  assert.deepEqual(await Promise.all(later), [cube(-7, 12), cube(-7, 12)]);
  await view.move(cube(-7, 12));
  assert.equal(updates.length, 2);
  await assertCurrent();
});

test("a view reloads if the server cannot read the past for it", async (t) => {
  const { world, proxy, view, updates, assertCurrent } = await setUpView(t);
  const error = { code: "past_too_large", message: "" };
  proxy.spoil(READS, answer(413, {}, JSON.stringify({ error })));
  await view.reach((await world.edit([fill(BOX, 2)])).revision);
  assert.deepEqual(
    updates.map(({ reason }) => reason),
    ["reload"],
  );
  await assertCurrent();
});

test("a view is empty while its world does not exist", async (t) => {
  const { world, signal } = await setUp(t);
  const view = await world.view(BOX, { signal });
  const state = () => [view.exists, view.revision, [...view.voxels()]];
  await view.move(cube(0, 5));
  assert.deepEqual(state(), [false, 0, []]);
  await view.reach((await world.set([[1, 1, 1, 1]])).revision);
  assert.deepEqual(state(), [true, 1, [[1, 1, 1, 1]]]);
  await world.delete();
  await waitFor(() => !view.exists);
  assert.deepEqual(state(), [false, 0, []]);
  await world.set([[2, 2, 2, 2]]);
  await waitFor(() => view.exists);
  assert.deepEqual(state(), [true, 2, [[2, 2, 2, 2]]]);
});

test("a view says when the server is away, and resumes without a reload", async (t) => {
  const { server, world, proxy, view, assertCurrent } = await setUpView(t);
  await server.stop();
  await waitFor(() => !view.connected);
  await server.start();
  await world.set([[0, 0, 0, 1]]);
  await waitFor(() => view.connected && view.revision === 3);
  await assertCurrent();
  assert.equal(proxy.matching(READS).length, 1);
});

test("a view leaves a connection that has gone silent", async (t) => {
  const options = { flags: ["--heartbeat", "100ms"], streamTimeoutMs: 1500 };
  const { world, proxy, view } = await setUpView(t, options);
  await world.set([[99, 0, 0, 1]]);
  await waitFor(() => view.revision === 3, "a heartbeat");
  proxy.silence();
  await world.set([[0, 0, 0, 1]]);
  await waitFor(() => view.get([0, 0, 0]) === 1);
});

test("a view reloads from a server that was wiped, and is behind it", async (t) => {
  const { server, world, proxy, view, updates, assertCurrent } = await setUpView(t);
  await waitFor(() => proxy.openReplies === 1);
  const release = proxy.hold();
  await server.replaceData();
  await world.set([[0, 0, 0, 5]]);
  release();
  await waitFor(() => view.revision === 1);
  assert.deepEqual(
    updates.map(({ reason }) => reason),
    ["reload"],
  );
  await assertCurrent();
});

test("a revoked token ends the view, and reaches listeners and callers", async (t) => {
  const { server, world, signal } = await setUp(t);
  await world.create();
  await server.setTokens(["a-token-for-reading read w"]);
  await assert.rejects(world.view(BOX), UnauthorizedError);

  const reader = new Client(server.url, { token: "a-token-for-reading" }).world("w");
  const view = await reader.view(BOX, { signal });
  const heard = new Promise((resolve) => view.on("error", resolve));
  const waiting = assert.rejects(view.reach(9), UnauthorizedError);
  await server.setTokens([]);
  assert.ok((await heard) instanceof UnauthorizedError);
  await waiting;
  await assert.rejects(view.move(cube(0, 1)), UnauthorizedError);
});

test("a listener's exception and an error that nobody hears are uncaught", async (t) => {
  const { world, proxy } = await setUp(t);
  await world.create();
  proxy.spoil(/changes.*min=1,1,1/, answer(403));
  const script = `
    import { Client } from "${new URL("../src/index.js", import.meta.url)}";
    process.on("uncaughtException", (error) => console.log(error.name));
    const view = await new Client("${proxy.url}").world("w").view({ min: [0,0,0], max: [5,5,5] });
    view.on("change", () => { throw new RangeError(); });
    await view.move({ min: [1,1,1], max: [6,6,6] });`;
  const command = ["--input-type=module", "--eval", script];
  const { stdout } = await promisify(execFile)(process.execPath, command, { timeout: PATIENCE_MS });
  assert.equal(stdout, "RangeError\nForbiddenError\n");
});

test("close ends a view that is following, fetching or pausing", async (t) => {
  const { proxy, proxied, view: first } = await setUpView(t);
  await waitFor(() => proxy.openReplies === 1);
  await first.close();
  await waitFor(() => proxy.openReplies === 0);

  for (const fault of [hang, answer(503, { "Retry-After": "60" })]) {
    const view = await proxied.view(BOX);
    const before = snapshotOf(view);
    const reads = proxy.matching(READS).length;
    proxy.spoil(READS, fault);
    const moved = assert.rejects(view.move({ ...BOX, max: [20, 9, 9] }), { code: "view_closed" });
    await waitFor(() => proxy.matching(READS).length > reads);
    await view.close();
    await moved;
    assert.deepEqual([view.box, snapshotOf(view)], [BOX, before]);
  }
});
