// The server's Sponge schematics, as prismarine-schematic and prismarine-nbt read and write them.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { after, before, test } from "node:test";
import nbt from "prismarine-nbt";
import { Schematic } from "prismarine-schematic";
import { Server } from "../../clients/js/test/support/server.js";

const BLOCKS = [
  { cell: [-7, 60, 100], name: "stone", properties: {} },
  { cell: [-5, 61, 104], name: "oak_log", properties: { axis: "x" } },
  { cell: [-6, 63, 101], name: "furnace", properties: { facing: "east", lit: true } },
];
const FURNACE = nbt.comp({
  BurnTime: nbt.short(200),
  Seed: nbt.long([-2, 7]),
  Items: nbt.list(nbt.comp([{ id: nbt.string("minecraft:coal"), Slot: nbt.byte(1) }])),
});
const BOX = "min=-8,60,100&max=-5,63,105";

function stateName({ name, properties }) {
  const pairs = Object.entries(properties).map((pair) => pair.join("="));
  return `minecraft:${name}${pairs.length ? `[${pairs}]` : ""}`;
}

let server;
async function call(path, body) {
  const reply = await fetch(`${server.url}/v1/worlds/${path}`, body && { method: "POST", body });
  assert.ok(reply.ok, reply.ok ? "" : await reply.text());
  return Buffer.from(await reply.arrayBuffer());
}

before(async () => {
  server = await Server.start();
  await call("w/voxels", JSON.stringify(BLOCKS.map((block) => [...block.cell, stateName(block)])));
  const data = { id: "minecraft:furnace", nbt: FURNACE };
  await call("w/edits", JSON.stringify({ ops: [{ op: "data", cell: BLOCKS[2].cell, data }] }));
});
after(() => server.close());

test("each block stands at its place from the box's low corner, in its state", async () => {
  for (const [query, version] of [
    ["", "1.21"],
    ["&data_version=2586", "1.16.5"],
  ]) {
    const schematic = await Schematic.read(await call(`w/voxels?format=schem&${BOX}${query}`));
    assert.equal(schematic.version, version);
    assert.deepEqual(schematic.size.toArray(), [4, 4, 6]);
    const found = [];
    await schematic.forEach((block, { x, y, z }) => {
      const cell = [x - 8, y + 60, z + 100];
      if (block.name !== "air")
        found.push({ cell, name: block.name, properties: block.getProperties() });
    });
    assert.deepEqual(found, BLOCKS);
  }
});

test("a block entity comes out with the types that prismarine-nbt gave it", async () => {
  const { parsed } = await nbt.parse(await call(`w/voxels?format=schem&${BOX}`));
  const [{ Pos, Id, ...members }] = parsed.value.BlockEntities.value.value;
  assert.deepEqual([Pos.value, Id.value], [[2, 3, 1], "minecraft:furnace"]);
  const bytesOf = (value) => nbt.writeUncompressed(nbt.comp(value));
  assert.deepEqual(bytesOf(members), bytesOf(FURNACE.value));
});

test("what prismarine-schematic writes of an export imports as the same blocks", async () => {
  const schematic = await Schematic.read(await call(`w/voxels?format=schem&${BOX}`));
  await call("copy/voxels?offset=-8,60,100", await schematic.write());
  assert.equal(`${await call("copy/voxels?format=csv")}`, `${await call("w/voxels?format=csv")}`);
  const { palette } = JSON.parse(await call("copy/palette"));
  const words = (name) => name.split(/\W/).sort();
  assert.deepEqual(
    Object.values(palette).map(({ name }) => words(name)),
    BLOCKS.map((block) => words(stateName(block))),
  );
});
