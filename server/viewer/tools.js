// What a click on the picture does: inspect, place or erase.
import { atQuery, send, sendForJson, worldPath } from "./api.js";
import { rayThrough } from "./camera.js";
import { shown } from "./curl.js";
import { input, setEnabled } from "./dom.js";
import { hideInspector, inspect } from "./inspector.js";
import { cameraOnScreen } from "./picture.js";
import { attempt } from "./status.js";

/** @typedef {{hit: boolean, voxel: number[], value: number, normal: number[]}} Hit */

const COLOR = /^#[0-9a-f]{6}$/i;
const MAX_VALUE = 0xffffffff;

function chosenValue() {
  const text = input("value").value.trim();
  if (COLOR.test(text)) return text;
  if (Number.isInteger(Number(text)) && Number(text) > 0 && Number(text) <= MAX_VALUE) {
    return Number(text);
  }
  throw new Error(`the value must be #rrggbb or a number from 1 to ${MAX_VALUE}`);
}

/** @param {string} world @param {number[]} cell @param {number | string} value */
async function write(world, cell, value) {
  const body = JSON.stringify([[...cell, value]]);
  await send(shown({ method: "POST", path: worldPath(world, "/voxels"), body }));
}

/** @param {boolean} allowed */
export function allowEditing(allowed) {
  for (const id of ["place", "erase", "color", "value"]) setEnabled(id, allowed);
  if (!allowed) input("inspect").checked = true;
}

/**
 * @param {import("./main.js").World} world
 * @param {import("./gestures.js").Point} point
 */
export async function useTool(world, point) {
  const { name, voxels, at } = world;
  const camera = cameraOnScreen();
  if (!camera) return;
  const tool = ["place", "erase"].find((id) => input(id).checked) || "inspect";
  const query = { ...rayThrough(camera, point.x, point.y), ...atQuery(at) };
  const outdated = hideInspector();
  await attempt(`${tool} a voxel`, async () => {
    if (tool === "place" && voxels === 0) return write(name, [0, 0, 0], chosenValue());
    /** @type {Hit} */
    const found = await sendForJson(shown({ path: worldPath(name, "/ray"), query }));
    if (!found.hit) return;
    if (tool === "inspect") return outdated.aborted ? undefined : inspect(world, found.voxel);
    if (tool === "erase") return write(name, found.voxel, 0);
    const beside = found.voxel.map((each, axis) => each + found.normal[axis]);
    return write(name, beside, chosenValue());
  });
}

input("color").addEventListener("input", () => (input("value").value = input("color").value));
input("value").addEventListener("input", () => {
  if (COLOR.test(input("value").value)) input("color").value = input("value").value;
});
