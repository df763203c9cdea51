// The server's meshes, as Khronos's validator and three.js read them.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import validator from "gltf-validator";
import { Color, Triangle, Vector3 } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { Server } from "../../clients/js/test/support/server.js";

const COLORS = { 1: "#000000", 2: "#03070b", 3: "#4f9a3c", 4: "#ffffff" };
const SIDES = [0, 1, 2].flatMap((axis) => [-1, 1].map((sign) => withAxis([0, 0, 0], axis, sign)));

function withAxis(vector, axis, number) {
  return vector.map((each, index) => (index === axis ? number : each));
}

let seed = Number(process.env.SEED ?? 1);
function randomBelow(limit) {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  return Math.floor((seed / 2 ** 32) * limit);
}

let server;
let worlds = 0;
before(async () => (server = await Server.start()));
after(() => server.close());

async function call(url, method, body) {
  const reply = await fetch(url, { method, body: JSON.stringify(body) });
  assert.ok(reply.ok, reply.ok ? "" : await reply.text());
  return reply;
}

async function worldOf(rows) {
  const url = `${server.url}/v1/worlds/w${++worlds}`;
  const entries = Object.entries(COLORS).map(([value, color]) => [value, { color }]);
  await call(`${url}/palette`, "PUT", { palette: Object.fromEntries(entries) });
  await call(`${url}/voxels`, "POST", rows);
  return url;
}

function hills([x0, y0, z0], side) {
  const rows = [];
  for (let x = 0; x < side; x++) {
    for (let z = 0; z < side; z++) {
      for (let y = randomBelow(6); y >= 0; y--) {
        rows.push([x0 + x, y0 + y, z0 + z, y > 1 ? 1 + randomBelow(4) : 3]);
      }
    }
  }
  return rows;
}

/** The meshes of an export, which must be valid. */
async function load(url, query = "") {
  const bytes = await (await call(`${url}/voxels?format=glb${query}`)).arrayBuffer();
  const { issues } = await validator.validateBytes(new Uint8Array(bytes));
  assert.equal(issues.numErrors + issues.numWarnings, 0, JSON.stringify(issues.messages));
  const { scene } = await new GLTFLoader().parseAsync(bytes, "");
  scene.updateMatrixWorld();
  return scene.getObjectsByProperty("isMesh", true);
}

/** Names each face that the meshes cover by its voxel or cube, its side and its colour. */
function facesOf(meshes, scale = 1) {
  const faces = [];
  for (const { geometry, matrixWorld } of meshes) {
    const { position, color } = geometry.attributes;
    const corner = (at) =>
      new Vector3()
        .fromBufferAttribute(position, geometry.index.getX(at))
        .applyMatrix4(matrixWorld)
        .divideScalar(scale);
    for (let at = 0; at < geometry.index.count; at += 6) {
      const corners = [0, 1, 2, 3, 4, 5].map((offset) => corner(at + offset));
      const halves = [new Triangle(...corners.slice(0, 3)), new Triangle(...corners.slice(3))];
      const [side, other] = halves.map((half) => half.getNormal(new Vector3()).round().toArray());
      assert.equal(`${side}`, `${other}`);
      const low = corners.reduce((least, each) => least.min(each), corners[0].clone()).toArray();
      const high = corners.reduce((most, each) => most.max(each), corners[0].clone()).toArray();
      const shade = new Color().fromBufferAttribute(color, geometry.index.getX(at)).getHexString();
      const [xs, ys, zs] = side.map((normal, axis) =>
        normal
          ? [low[axis] - (normal > 0)]
          : Array.from({ length: high[axis] - low[axis] }, (_, step) => low[axis] + step),
      );
      assert.equal(halves[0].getArea() + halves[1].getArea(), xs.length * ys.length * zs.length);
      for (const x of xs) {
        for (const y of ys) faces.push(...zs.map((z) => `${x},${y},${z} ${side} #${shade}`));
      }
    }
  }
  return faces.sort();
}

function exposedFaces(rows) {
  const cells = new Set(rows.map((row) => `${row.slice(0, 3)}`));
  return rows
    .flatMap(([x, y, z, value]) =>
      SIDES.filter(([dx, dy, dz]) => !cells.has(`${x + dx},${y + dy},${z + dz}`)).map(
        (side) => `${x},${y},${z} ${side} ${COLORS[value]}`,
      ),
    )
    .sort();
}

function assertSameFaces(actual, expected) {
  const index = expected.findIndex((face, at) => face !== actual[at]);
  assert.equal(actual[index], expected[index]);
  assert.equal(actual.length, expected.length);
}

test("a mesh is the exposed faces in their colours, exactly, anywhere in the grid", async () => {
  const corners = [
    [-9, -3, -9],
    [4090, -4099, 0],
    [2 ** 31 - 20, -(2 ** 31), 2 ** 24 + 1],
  ];
  const rows = corners.flatMap((corner) => hills(corner, 20));
  assertSameFaces(facesOf(await load(await worldOf(rows))), exposedFaces(rows));
});

test("the mesh of a world with z up stands upright", async () => {
  const rows = [...hills([-9, -3, -9], 20), ...hills([5, 2 ** 31 - 20, -(2 ** 31)], 20)];
  const url = await worldOf(rows.map(([x, y, z, value]) => [x, -1 - z, y, value]));
  assertSameFaces(facesOf(await load(url, "&up=z")), exposedFaces(rows));
});

test("a mesh of more vertices than one primitive holds is whole", async () => {
  const rows = hills([-40, 0, -40], 80);
  const meshes = await load(await worldOf(rows));
  assert.ok(meshes.length > 1);
  assertSameFaces(facesOf(meshes), exposedFaces(rows));
});

test("the meshes of neighbouring boxes add up to that of both, also under lod", async () => {
  const url = await worldOf(hills([1_000_000_000 - 20, -2, -20], 40));
  for (const lod of [0, 1, 3]) {
    const query = lod ? `&lod=${lod}` : "";
    const { voxels } = await (await call(`${url}/voxels?${query.slice(1)}`)).json();
    const meshes = [
      ...(await load(url, `${query}&min=0,-99,-99&max=999999999,99,99`)),
      ...(await load(url, `${query}&min=1000000000,-99,-99&max=2000000000,99,99`)),
    ];
    assertSameFaces(facesOf(meshes, 2 ** lod), exposedFaces(voxels));
  }
});

test("a mesh is flat-shaded, coloured and not metal", async () => {
  const [{ material }] = await load(await worldOf([[0, 0, 0, 1]]));
  assert.ok(material.flatShading && material.vertexColors);
  assert.equal(material.metalness, 0);
});

test("an empty box is a valid file with no mesh", async () => {
  assert.deepEqual(await load(await worldOf([[0, 0, 0, 1]]), "&min=5,5,5&max=9,9,9"), []);
});
