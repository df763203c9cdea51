import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import { Client } from "../src/index.js";
import { PATIENT, cube, fill, setUp } from "./support/fixtures.js";

/** What the client has no use for, and why. */
const UNUSED = [
  /^(getViewer|getViewerFile|getOpenApi)\b/, // they are for people and for tools
  /^getChanges last-event-id$/, // `since` does the same
  /^(?!insertVoxels)\w+ content-encoding$/, // only a file comes compressed
];

/** Makes every call with every option. The server must accept each of them. */
async function callEverything(client) {
  const world = client.world("w");
  const box = cube(0, 1);
  const cell = [0, 0, 0];
  const ignore = [9];
  const conditions = { ifMatch: "*", ifNoneMatch: '"other"' };
  const read = { at: 1, minRevision: 1 };
  const tagged = { ...read, ifNoneMatch: '"other"' };
  const paged = { ...read, limit: 1 };

  const facts = [cell, [0, 0, 1]].flatMap((cell) => [
    { op: "data", cell, data: 1 },
    { op: "record", key: `key ${cell}`, data: 1 },
  ]);
  await world.edit([fill(box, 1), fill(cube(64, 64), 1), ...facts]);
  for (const actor of ["plain", "玩家"]) {
    const write = { actor, ...conditions };
    const file = gzipSync(new Uint8Array(32));
    const placing = { box, offset: [5, 5, 5], once: actor, up: "z" };
    await world.import(file, { format: "dense", encoding: "gzip", ...placing, ...write });
    await world.setPalette({}, write);
    await world.edit([], write);
    await world.revert({ since: 1, actors: null, minRevision: 1, ...write });
  }

  await world.create(conditions);
  await client.world("fork").create({ from: "w", at: 1 });
  await client.worlds({ limit: 1 }).toArray();
  await client.world("fork").delete(conditions);
  await world.describe(tagged);
  await world.get(cell, read);
  await world.read(box, { lod: 1, up: "z", ...tagged });
  await world.export({ format: "schem", box, dataVersion: 3700 });
  await world.voxels(box, paged).toArray();
  await world.chunk(cell, tagged);
  await world.chunks(cube(0, 64), { since: 0, ...paged }).toArray();
  await world.palette(read);
  await world.record("key", read);
  for (const listing of [world.data(box, paged), world.records({ prefix: "k", ...paged })]) {
    await listing.toArray();
    await listing.page({ ifNoneMatch: '"other"' });
  }
  await world.summary(box, tagged);
  await world.heightmap(box, { up: "z", ignore, ...tagged });
  const camera = { eye: [9, 9, 9], target: cell, up: "z", fov: 40 };
  await world.picture({ width: 4, height: 4, quality: 1, ignore, ...camera, ...tagged });
  await world.changes({ since: 0, box, old: true, limit: 1, wait: 1, minRevision: 1 }).toArray();
  await world.changes({ actor: "plain", order: "desc" }).toArray();

  const origin = [0.5, 5, 0.5];
  await world.ray({ origin, direction: [0, -1, 0], maxDistance: 9, maxHits: 2, ignore }, read);
  await world.ray({ origin, to: cell });
  await world.rays([], { maxHits: 2, ignore, ...read });
  await world.packedRays([...origin, 0, -1, 0, 9]);
  await world.sweeps([], { ignore, ...read });

  await (await client.backup()).cancel();
  await Promise.all([client.metrics(), client.isHealthy(), client.isReady()]);
}

async function specificationOf(server) {
  const specification = await (await fetch(`${server.url}/openapi.json`)).json();
  const follow = (ref) =>
    ref
      .split("/")
      .slice(1)
      .reduce((node, key) => node[key], specification);
  const operations = Object.entries(specification.paths).flatMap(([path, item]) => {
    const { parameters: shared = [], ...methods } = item;
    return Object.entries(methods).map(([method, { operationId, parameters = [] }]) => ({
      id: operationId,
      route: new RegExp(`^${method} ${path.replace(/\{\w+\}/g, "[^/]+")}$`, "i"),
      parameters: [...shared, ...parameters]
        .map((parameter) => (parameter.$ref ? follow(parameter.$ref) : parameter))
        .filter((parameter) => parameter.in !== "path")
        .map(({ name }) => name.toLowerCase()),
    }));
  });
  return { operations, schemas: specification.components.schemas };
}

test("the client reaches every operation and parameter of the server", async (t) => {
  const { server, proxy } = await setUp(t);
  const { operations } = await specificationOf(server);
  await callEverything(new Client(proxy.url, PATIENT));

  const used = new Set();
  for (const { method, url, headers } of proxy.requests) {
    const { pathname, searchParams } = new URL(url, proxy.url);
    const { id } = operations.find(({ route }) => route.test(`${method} ${pathname}`));
    used.add(id);
    for (const name of [...searchParams.keys(), ...Object.keys(headers)]) used.add(`${id} ${name}`);
  }
  const missing = operations
    .flatMap(({ id, parameters }) => [id, ...parameters.map((name) => `${id} ${name}`)])
    .filter((item) => !used.has(item) && !UNUSED.some((pattern) => pattern.test(item)));
  assert.deepEqual(missing, []);
});

test("the types name every format, operation and field of a request", async (t) => {
  const { server } = await setUp(t);
  const { schemas } = await specificationOf(server);
  const types = await readFile(new URL("../src/types.js", import.meta.url), "utf8");
  const operations = Object.keys(schemas).filter((name) => name.endsWith("Op"));
  assert.ok(operations.includes("FillOp"));

  const words = [...schemas.ImportFormat.enum, ...schemas.ExportFormat.enum];
  words.push(...operations.map((name) => schemas[name].properties.op.const));
  const fields = [...operations, "Edit", "Revert", "Ray", "Sweep"]
    .flatMap((name) => Object.keys(schemas[name].properties))
    .filter((field) => field !== "ops")
    .map((field) => field.replace(/_(.)/g, (_, letter) => letter.toUpperCase()));
  assert.deepEqual(
    words.filter((word) => !types.includes(`"${word}"`)),
    [],
  );
  assert.deepEqual(
    fields.filter((field) => !new RegExp(`\\b${field}\\??:`).test(types)),
    [],
  );
});
