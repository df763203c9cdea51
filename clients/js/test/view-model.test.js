import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";

import { Client, GoneError } from "../src/index.js";
import { PATIENT, assertMatchesWorld, cube, fill, setUp, snapshotOf } from "./support/fixtures.js";
import { Random, SEED } from "./support/random.js";
import { waitFor } from "./support/server.js";

/** Around the origin, so that boxes straddle chunks and coordinates of both signs. */
const AREA = cube(-20, 12);
const CORNERS = cube(-16, -6);
const WRITERS = 3;
const EDITS = 10;
const MOVES = 5;
const CHECKS = 6;

function randomEdit(world, random, since) {
  const value = () => random.integer(0, 6);
  const cell = random.cell(cube(-8, 4));
  const data = () => ({ op: "data", cell, data: { id: 2n ** 60n + BigInt(value()) } });
  const ops = (...list) => world.edit(list, { actor: random.pick(["a", "b"]) });
  return random.pick([
    () => world.set(random.list(20, () => [...random.cell(AREA), value()])),
    () => world.set([[500, 0, 0, value()]]),
    () => ops(fill(random.box(AREA, 8), value())),
    () => ops(fill(random.box(CORNERS, 30, 20), random.pick([0, value()]))),
    () => ops({ op: "set", voxels: [[...cell, 1 + value()]] }, data()),
    () => ops({ op: "copy", ...cube(-8, 4), to: random.cell(CORNERS), skip: [0] }),
    () => ops({ op: "copy", world: "prefab", ...cube(0, 1), to: cell }),
    () => world.setPalette({ [1 + value()]: random.pick([null, { name: `n${value()}` }]) }),
    () => world.revert({ since, actors: [random.pick(["a", "b"])] }),
  ])();
}

/** Keeps what the view held at each of its updates, to be compared with the server's past. */
function witness(view) {
  const sightings = [];
  const stop = view.on("change", () => {
    sightings.push({ at: view.revision, box: view.box, snapshot: snapshotOf(view) });
  });
  return () => (stop(), sightings);
}

test(`a view equals the world through writers, moves and disasters (seed ${SEED})`, async (t) => {
  const { server, client: direct, proxy, signal } = await setUp(t);
  const client = new Client(server.url, { ...PATIENT, retries: 60 });
  const world = client.world("w");
  const random = new Random("view");
  await direct.world("prefab").setPalette({ 1: { name: "plank", color: "#a07040" } });
  await direct.world("prefab").edit([fill(cube(0, 1), 1)]);
  await world.create();
  const viewer = new Client(proxy.url, PATIENT).world("w");
  const view = await viewer.view(random.box(CORNERS, 22, 18), { signal });
  let reloads = 0;
  view.on("change", ({ reason }) => (reloads += reason === "reload"));

  async function round(name, disturbance) {
    const { revision: since } = await world.describe();
    const sightings = witness(view);
    const write = async (_, writer) => {
      const random = new Random(`${name} ${writer}`);
      for (let n = 0; n < EDITS; n++) {
        await randomEdit(world, random, since);
        if (writer === 0 && n === EDITS / 2) await disturbance?.();
      }
    };
    const wander = async () => {
      const random = new Random(`${name} moves`);
      for (let n = 0; n < MOVES; n++) {
        await view.move(n === 1 ? random.box(AREA, 5) : random.box(CORNERS, 22, 18));
      }
    };
    await Promise.all([...random.list(WRITERS, write), wander()]);
    await view.reach((await world.describe()).revision);
    const seen = sightings();
    for (const { at, box, snapshot } of random.list(CHECKS, () => random.pick(seen))) {
      await assertMatchesWorld(snapshot, world, box, at);
    }
    await assertMatchesWorld(snapshotOf(view), world, view.box);
  }

  /** The view is given no hint: it has to notice by itself. */
  async function loseHistory(disaster) {
    const before = reloads;
    await disaster();
    const { revision } = await world.describe();
    await waitFor(() => reloads > before && view.exists && view.revision === revision);
    await assertMatchesWorld(snapshotOf(view), world, view.box);
  }

  await round("calm");
  await round("stop", () => server.restart("SIGTERM"));
  const backup = join(server.folder, "backup");
  await writeFile(backup, await client.backup());
  await round("crash", () => server.restart("SIGKILL"));
  assert.equal(reloads, 0, "a restart needs no reload");

  await loseHistory(() => server.replaceData(backup));
  await round("restored");
  assert.ok(view.revision > 1e15, "revisions skip ahead after a restore");

  await loseHistory(() => world.delete().then(() => world.create({ from: "prefab" })));
  await round("made again");

  await loseHistory(async () => {
    const since = view.revision;
    const release = proxy.hold();
    await server.stop();
    await server.start(["--history", "200ms"]);
    await world.edit([fill(view.box, 99)]);
    const refusal = () =>
      world
        .changes({ since })
        .toArray()
        .catch((error) => error);
    await waitFor(async () => (await refusal()) instanceof GoneError);
    release();
  });
  await view.close();
});
