import assert from "node:assert/strict";
import { test } from "node:test";

import * as voxeld from "../src/index.js";
import { PATIENT, cube, fill, setUp } from "./support/fixtures.js";
import { answer } from "./support/proxy.js";

const { Client } = voxeld;

test("the package has these names and no others", () => {
  const kinds = "Adfs BadRequest Conflict Connection Forbidden Gone NotFound PreconditionFailed";
  const errors = `${kinds} Server TooLarge Unauthorized Unavailable Voxeld`
    .split(" ")
    .map((kind) => `${kind}Error`);
  assert.deepEqual(Object.keys(voxeld), ["Client", "decodeAdfs", ...errors].sort());
  for (const name of errors) {
    const error = new voxeld[name](0, "code", "message");
    assert.ok(error instanceof voxeld.VoxeldError);
    assert.equal(error.name, name);
  }
});

test("probes and metrics report on the server", async (t) => {
  const { server, client } = await setUp(t);
  assert.deepEqual([await client.isHealthy(), await client.isReady()], [true, true]);
  assert.match(await client.metrics(), /^# TYPE voxeld_/m);
  await server.stop();
  assert.deepEqual([await client.isHealthy(), await client.isReady()], [false, false]);
});

test("a refusal has its class, status, code and the server's message, at once", async (t) => {
  const { proxy, proxied: world } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  const cases = [
    [() => world.set([[0, 1.5, 0, 1]]), "BadRequest", 400, "bad_coordinate", /voxels\[0\]: y/],
    [() => world.edit([], { ifRevision: 9 }), "Conflict", 409, "revision_mismatch", /9/],
    [() => world.edit([fill(cube(0, 1e6), 1)]), "TooLarge", 413, "too_many_chunks", /chunks/],
    [() => world.get([0, 0, 0], { at: new Date(0) }), "Gone", 410, "history_gone", /at/],
  ];
  for (const [call, kind, status, code, message] of cases) {
    const name = `${kind}Error`;
    await assert.rejects(call, { name, status, code, message, outcomeUnknown: false });
  }
  assert.equal(proxy.requests.length, 1 + cases.length);
});

test("a body past the server's limit is refused as such", async (t) => {
  const { world } = await setUp(t, { flags: ["--max-body", "64K"] });
  const refusal = { name: "TooLargeError", code: "body_too_large" };
  await assert.rejects(world.import(new Uint8Array(8 << 20), { format: "bin" }), refusal);
});

test("a token is sent, and its role is enforced", async (t) => {
  const { server, world } = await setUp(t);
  await server.setTokens(["a-token-for-writing write w"]);
  const writer = new Client(server.url, { ...PATIENT, token: "a-token-for-writing" }).world("w");
  assert.equal((await writer.set([[0, 0, 0, 1]])).changed, 1);
  await assert.rejects(writer.delete(), voxeld.ForbiddenError);
  await assert.rejects(world.describe(), voxeld.UnauthorizedError);
});

test("any actor comes back from the history as it was given", async (t) => {
  const { proxy, proxied: world } = await setUp(t, { actor: "the default" });
  const actors = [undefined, "", "p 17", "100%", " padded ", "é", "玩家 🎮", "a+b&c,d"];
  for (const [x, actor] of actors.entries()) await world.set([[x, 0, 0, 1]], { actor });
  const isEncoded = proxy.requests.map(({ headers }) => "voxel-actor-encoded" in headers);
  assert.deepEqual(isEncoded, [false, false, false, false, true, true, true, false]);
  const listed = async (actor) => (await world.changes({ actor }).toArray()).map((c) => c.actor);
  assert.deepEqual(await listed(), ["the default", null, ...actors.slice(2)]);
  assert.deepEqual(await listed(""), [null]);
  for (const actor of actors.slice(2)) assert.deepEqual(await listed(actor), [actor]);
});

test("requests share their connections", async (t) => {
  const { proxy, proxied: world } = await setUp(t);
  for (let x = 0; x < 30; x++) await world.set([[x, 0, 0, 1]]);
  assert.ok(proxy.connections <= 5, `${proxy.connections} connections`);
});

test("a fetch of the caller's gets the URLs under the server's path", async (t) => {
  const { server } = await setUp(t);
  const urls = [];
  const unprefixed = (url, init) => (urls.push(url), fetch(url.replace("/prefix", ""), init));
  assert.ok(await new Client(`${server.url}/prefix/`, { fetch: unprefixed }).isReady());
  assert.deepEqual(urls, [`${server.url}/prefix/readyz`]);
});

test("a reply that is not voxeld's, or a redirect, is an error", async (t) => {
  const { server, proxy, proxied: world } = await setUp(t);
  const location = `${server.url}/v1/worlds`;
  proxy.spoil(/./, answer(200), answer(301, { location }), answer(500), answer(200));
  await assert.rejects(world.get([0, 0, 0]), { code: "bad_reply", message: /not JSON/ });
  await assert.rejects(world.set([[0, 0, 0, 1]]), { code: "bad_reply", status: 301 });
  await assert.rejects(world.describe(), { name: "ServerError", message: /proxy's own page/ });
  await assert.rejects(world.follow().next(), { code: "bad_reply" });
});

test("maxBytes bounds a reply, an event and a decoded region, but not a stream", async (t) => {
  const { world, proxied } = await setUp(t, { maxBytes: 10_000 });
  await world.edit([fill(cube(0, 14), 1)]);
  await assert.rejects(proxied.export({ format: "bin" }), { code: "reply_too_large" });
  await assert.rejects(proxied.follow({ since: 0 }).next(), { code: "reply_too_large" });
  await assert.rejects(proxied.read(), { code: "too_large" });
  const { stream } = await proxied.exportStream({ format: "bin" });
  assert.equal((await new Response(stream).arrayBuffer()).byteLength, 16 * 15 ** 3);
});

test("bad input is refused with its name, and writes nothing", async (t) => {
  const { server, client, world } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  const erase = [fill(cube(0, 0), 0)];
  const cases = [
    [() => new Client("127.0.0.1"), /URL must be/],
    [() => new Client(server.url, { tokn: "x" }), /unknown option "tokn"/],
    [() => new Client(server.url, { token: "secret\n" }), /token must be/],
    [() => new Client(server.url, { retries: -1 }), /retries is -1/],
    [() => client.world(".."), /not a world's name/],
    [() => client.world("a/voxels"), /not a world's name/],
    [() => world.get([0.5, 0, 0]), /cell is \[0.5,0,0\]/],
    [() => world.read({ min: [0, 0, 0] }), /box.max/],
    [() => world.read(cube(0, 2 ** 31)), /box.max/],
    [() => world.read(undefined, { att: 1 }), /att/],
    [() => world.read(undefined, { at: new Date(NaN) }), /at is neither/],
    [() => world.records({ ifNoneMatch: "*" }), /page\(\)/],
    [() => world.record(), /key is undefined/],
    [() => world.import([[0, 0, 0, 0]]), /a file must be/],
    [() => world.export({ format: "json" }), /voxels\(\)/],
    [() => world.edit(erase, { ifRevison: 0 }), /if_revison/],
    [() => world.edit(erase, { ifRevision: NaN }), /"if_revision" is NaN/],
    [() => world.edit(erase, { expectRecords: { bank: undefined } }), /"bank" is undefined/],
    [() => world.edit(erase, { expectRecords: new Map([["bank", 5]]) }), /is a Map/],
    [() => world.edit([{ op: "data", cell: [0, 0, 0], data: new Set([1]) }]), /is a Set/],
    [() => world.edit(erase, { actor: "\ud800" }), /actor is neither/],
    [() => world.revert({ since: 0, actor: "vandal" }), /actors/],
    [() => world.delete({ ifMach: "x" }), /ifMach/],
    [() => world.packedRays([1, 2, 3]), /7 each/],
    [() => world.view(cube(0, 1), { lod: 1 }), /lod/],
  ];
  for (const [call, message] of cases) await assert.rejects(async () => call(), { message });
  assert.equal((await world.describe()).revision, 1);
});
