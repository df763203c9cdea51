// The card that describes one cell: its value, its data and its last edit.
import { atQuery, send, sendForJson, worldPath } from "./api.js";
import { centre } from "./camera.js";
import { lastChange, timeAndActor } from "./changes.js";
import { element, setText } from "./dom.js";
import { memberText } from "./json.js";
import { move } from "./picture.js";
import { attempt, messageOf } from "./status.js";

/** @typedef {import("./main.js").World} World */
/** @typedef {import("./changes.js").Change} Change */

/** Edits of the palette are listed whatever the box, so one a page could take many pages. */
const PAGE_CHANGES = 20;
/** In {"data":[{"data":…}]}. */
const CELL_DATA_LEVEL = 3;
/** Longer than the pause between two revisions while the slider is dragged. */
const REST_MS = 300;

const card = element("inspector");
let inspected = [0, 0, 0];
let lookup = new AbortController();
let restTimer = 0;

function dropLookup() {
  clearTimeout(restTimer);
  lookup.abort();
  lookup = new AbortController();
}

/** @param {Change} change */
const touchesCell = ({ voxels = [], data = [] }) => voxels.length + data.length > 0;

/** @param {Change} change that was cut to one cell */
function whatChanged({ voxels = [], data = [] }) {
  if (!voxels.length) return data[0].data === null ? "Data removed" : "Data written";
  const [value, old] = voxels[0].slice(3);
  return !value ? "Erased" : old ? `Changed from value ${old}` : "Placed";
}

/** @param {import("./changes.js").Source} source @param {number} revision @param {number[]} cell */
async function describeLastEdit(source, revision, cell) {
  const filter = { min: cell, max: cell, old: "true", limit: PAGE_CHANGES };
  const change = await lastChange(source, revision, filter, touchesCell);
  if (!change) return "Not changed since the start of the history";
  return `${whatChanged(change)} in revision ${change.revision}\n${timeAndActor(change)}`;
}

/** @param {number} value @param {{name?: string, color?: string}} [entry] of the palette */
function showValue(value, entry = {}) {
  const color = entry.color || (value >>> 24 ? `#${value.toString(16).slice(-6)}` : "");
  const words = [entry.name, color, `value ${value}`].filter(Boolean);
  setText("found-value", value ? words.join(" · ") : "Empty");
  element("swatch").style.background = color;
  element("swatch").hidden = !color;
}

/** @param {World} world @param {number[]} cell @param {AbortSignal} signal */
async function fill({ name, at }, cell, signal) {
  /** @param {string} rest @param {import("./api.js").Query} [query] */
  const call = (rest, query) => ({
    path: worldPath(name, rest),
    query: { ...query, ...atQuery(at) },
  });
  const voxel = await send(call(`/voxels/${cell}`), { signal });
  const [{ value }, { palette }, page] = await Promise.all([
    voxel.json(),
    sendForJson(call("/palette"), signal),
    send(call("/data", { min: cell, max: cell }), { signal }).then((reply) => reply.text()),
  ]);
  if (signal.aborted) return;
  const data = memberText(page, "data", CELL_DATA_LEVEL);
  showValue(value, palette[value]);
  setText("found-cell", `at ${cell.join(", ")}`);
  setText("found-data", data);
  element("found-data").hidden = !data;
  setText("found-edit", "Looking for its last edit…");
  card.setAttribute("aria-busy", "false");
  card.hidden = false;
  const revision = Number(voxel.headers.get("Voxel-Revision"));
  const edit = await describeLastEdit({ name, signal }, revision, cell).catch(
    (error) => `Its last edit is unknown: ${messageOf(error)}`
  );
  if (!signal.aborted) setText("found-edit", edit);
}

/** @returns {AbortSignal} aborts at the next click, or when something else is shown */
export function hideInspector() {
  dropLookup();
  card.hidden = true;
  return lookup.signal;
}

/** @param {World} world @param {number[]} cell */
export async function inspect(world, cell) {
  dropLookup();
  const { signal } = lookup;
  inspected = cell;
  try {
    await fill(world, cell, signal);
  } catch (error) {
    if (signal.aborted) return;
    hideInspector();
    throw error;
  }
}

/**
 * Describes the same cell at another revision, once the slider rests.
 * @param {World} world
 */
export function inspectAgain(world) {
  dropLookup();
  if (card.hidden) return;
  card.setAttribute("aria-busy", "true");
  const again = () => attempt("inspect a voxel", () => inspect(world, inspected));
  restTimer = setTimeout(again, REST_MS);
}

element("close-inspector").addEventListener("click", hideInspector);
element("centre").addEventListener("click", () => {
  move((camera) => centre(camera, inspected.map((each) => each + 0.5)));
});
