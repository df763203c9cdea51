import assert from "node:assert/strict";
import { createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";

import { ConflictError, NotFoundError, PreconditionFailedError } from "../src/index.js";
import { setUp } from "./support/fixtures.js";
import { delay, dropReply, dropRequest } from "./support/proxy.js";

test("worlds are created, described, listed across pages and deleted", async (t) => {
  const { client, world } = await setUp(t);
  assert.deepEqual(await world.create(), { name: "w", revision: 0 });
  await client.world("a.b-c").set([[1, 2, 3, 4]]);
  await client.world("z").create();
  const names = async () => (await client.worlds({ limit: 1 }).toArray()).map(({ name }) => name);
  assert.deepEqual(await names(), ["a.b-c", "w", "z"]);
  const { bounds, voxels, revision } = await client.world("a.b-c").describe();
  assert.deepEqual([bounds, voxels, revision], [{ min: [1, 2, 3], max: [1, 2, 3] }, 1, 1]);
  await world.delete();
  assert.deepEqual(await names(), ["a.b-c", "z"]);
  await assert.rejects(world.delete(), NotFoundError);
});

test("a fork starts from its source's past, and needs a free name", async (t) => {
  const { client, world } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  await world.set([[0, 0, 0, 2]]);
  const fork = client.world("fork");
  assert.deepEqual(await fork.create({ from: "w", at: 1 }), { name: "fork", revision: 3 });
  assert.equal(await fork.get([0, 0, 0]), 1);
  await assert.rejects(fork.create({ from: "w" }), { code: "world_exists" });
});

test("writes obey the tag of the description", async (t) => {
  const { world } = await setUp(t);
  await world.create({ ifNoneMatch: "*" });
  await assert.rejects(world.create({ ifNoneMatch: "*" }), PreconditionFailedError);
  const { etag } = await world.describe();
  await world.set([[0, 0, 0, 1]], { ifMatch: etag });
  await assert.rejects(world.set([[0, 0, 0, 2]], { ifMatch: etag }), PreconditionFailedError);
  await assert.rejects(world.delete({ ifMatch: etag }), PreconditionFailedError);
  assert.equal(await world.get([0, 0, 0]), 1);
});

test("a streamed backup restores the worlds", async (t) => {
  const { server, client, world } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  const file = join(server.folder, "backup");
  await pipeline(await client.backup(), createWriteStream(file));
  await world.set([[0, 0, 0, 2]]);
  await server.replaceData(file);
  assert.equal(await world.get([0, 0, 0]), 1);
});

test("a fork whose reply is lost gives what the reply said, even once edited", async (t) => {
  const { client, world, proxy, proxied } = await setUp(t);
  await client.world("map").set([[0, 0, 0, 1]]);
  proxy.spoil(
    /^PUT/,
    dropReply(() => world.set([[0, 0, 0, 2]])),
  );
  assert.deepEqual(await proxied.create({ from: "map" }), { name: "w", revision: 2 });
});

test("a creation that must be new succeeds although its reply is lost", async (t) => {
  const { proxy, proxied } = await setUp(t);
  proxy.spoil(/^PUT/, dropReply());
  assert.deepEqual(await proxied.create({ ifNoneMatch: "*" }), { name: "w", revision: 0 });
});

test("a lost reply does not make another client's world pass for the fork", async (t) => {
  const { client, world, proxy, proxied } = await setUp(t);
  await client.world("map").set([[0, 0, 0, 1]]);
  proxy.spoil(
    /^PUT/,
    dropRequest,
    delay(() => world.set([[5, 5, 5, 5]])),
  );
  await assert.rejects(proxied.create({ from: "map" }), ConflictError);

  await world.delete();
  await world.create({ from: "map" });
  proxy.spoil(/^PUT/, dropReply());
  await assert.rejects(proxied.create({ from: "map" }), ConflictError);
});

test("a deletion whose reply is lost succeeds", async (t) => {
  const { world, proxy, proxied } = await setUp(t);
  await world.create();
  proxy.spoil(/^DELETE/, dropReply());
  await proxied.delete();
  await assert.rejects(world.describe(), NotFoundError);
});

test("a deletion whose reply is lost spares a newer world of that name, and says so", async (t) => {
  const unknown = { code: "outcome_unknown", outcomeUnknown: true };
  const { world, proxy, proxied } = await setUp(t);
  await world.create();
  for (const value of [1, 2]) {
    proxy.spoil(
      /^DELETE/,
      dropReply(() => world.set([[0, 0, 0, value]])),
    );
    await assert.rejects(proxied.delete(), unknown);
    assert.equal(await world.get([0, 0, 0]), value);
  }

  const remake = () => world.delete().then(() => world.set([[0, 0, 0, 3]]));
  proxy.spoil(/^DELETE/, dropRequest, delay(remake));
  await assert.rejects(proxied.delete(), unknown);
  assert.equal(await world.get([0, 0, 0]), 3);
});

test("a deletion that was lost is repeated, although the world is being edited", async (t) => {
  const { world, proxy, proxied } = await setUp(t);
  await world.create();
  proxy.spoil(
    /^DELETE/,
    dropRequest,
    delay(() => world.set([[0, 0, 0, 1]])),
  );
  await proxied.delete();
  await assert.rejects(world.describe(), NotFoundError);
});
