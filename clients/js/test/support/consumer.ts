// Compiled, and never run, against the installed package.

import { Client, ConflictError, VoxeldError, decodeAdfs } from "voxeld";
import type { Box, Change, Listing, Operation, Region, View, World } from "voxeld";

const client = new Client("http://127.0.0.1:7420", { token: "t", retries: 2 });
const world: World = client.world("w");
const box: Box = { min: [0, 0, 0], max: [9, 9, 9] };
const ops: Operation[] = [
  { op: "fill", ...box, value: "#ff8000", replace: [0] },
  { op: "data", cell: [1, 2, 3], data: { id: 1n } },
];

try {
  const { revision, removedData } = await world.edit(ops, { expect: [[0, 0, 0, 0]], report: true });
  console.log(revision.toFixed(), removedData?.[0].cell);
} catch (error) {
  if (error instanceof ConflictError) console.log(error.code.length);
  else if (error instanceof VoxeldError) console.log(error.outcomeUnknown, error.idempotencyKey);
}

const read = await world.read(box, { lod: 2 });
const regions: Region[] = [read, decodeAdfs((await world.export({ format: "adfs" })).bytes)];
for (const [x, y, z, value] of regions[0].voxels()) console.log(x + y + z + value);
const changes: Listing<Change> = world.changes({ since: new Date() });
for await (const change of changes) console.log(change.actor?.length);
for await (const { key } of world.records({ prefix: "a" })) console.log(key.length);

const ray = await world.ray({ origin: [0, 9, 0], direction: [0, -1, 0] });
if (ray.hit) console.log(ray.distance.toFixed());

const view: View = await world.view(box);
view.on("change", ({ voxels }) => console.log(voxels[0][3].toFixed()));
view.on("error", (error) => console.log(error.message));
console.log(view.palette.get(view.get([0, 0, 0]))?.name);

// @ts-expect-error A cell has three coordinates.
await world.get([1, 2]);
// @ts-expect-error There is no such operation.
await world.edit([{ op: "paint", ...box, value: 1 }]);
// @ts-expect-error A sphere needs a radius.
await world.edit([{ op: "sphere", center: [0, 0, 0], value: 1 }]);
// @ts-expect-error Options are in camelCase.
await world.edit(ops, { if_revision: 1 });
// @ts-expect-error There is no such option.
await world.read(box, { level: 1 });
// @ts-expect-error A conditional read may be null.
console.log((await world.read(box, { ifNoneMatch: read.etag })).revision);
// @ts-expect-error A miss has no distance.
console.log(ray.distance);
// @ts-expect-error A ray has a direction or an end, not both.
await world.ray({ origin: [0, 0, 0], direction: [1, 0, 0], to: [1, 0, 0] });
// @ts-expect-error Litematica files are only imported.
await world.export({ format: "litematic" });
// @ts-expect-error A view is only read.
view.palette.set(1, {});
// @ts-expect-error There is no such event.
view.on("update", () => {});
