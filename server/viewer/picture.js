// Keeps the canvas showing the world: a quick picture after each change, then a sharp one.
//
// One request is out at a time. A change drops a sharp request at once, but lets a quick one
// finish, since a steady drag would otherwise never show anything.
import { atQuery, send, worldPath } from "./api.js";
import { FOV_DEGREES } from "./camera.js";
import { shown } from "./curl.js";
import { canvas, element, select } from "./dom.js";
import { attempt } from "./status.js";

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {{name: string, quality: number, maxPixels: number}} Grade */

const COARSE = { name: "coarse", quality: 1, maxPixels: 90e3 };
/** For an edit, where a blurred picture in between would be a flicker. */
const DRAFT = { name: "draft", quality: 1, maxPixels: 700e3 };
const SHARP = { name: "sharp", quality: 2, maxPixels: 1.5e6 };
const REST_MS = 180;

const stage = element("stage");
let world = "";
/**
 * The revision to draw; null for the present.
 * @type {number | null}
 */
let at = null;
/** @type {number | null} */
let visibleAt = null;
/**
 * Where the user wants to be; null until the server has framed it.
 * @type {Camera | null}
 */
let camera = null;
/**
 * That of the picture on the canvas.
 * @type {Camera | null}
 */
let visibleCamera = null;
/** @type {{grade: Grade, control: AbortController} | null} */
let underWay = null;
/** @type {Grade | null} */
let wanted = null;
let restTimer = 0;
let held = false;

/** @param {Grade} grade @returns {import("./api.js").Call} */
function callFor(grade) {
  const [across, down] = [stage.clientWidth || 1, stage.clientHeight || 1];
  const scale = Math.min(devicePixelRatio, Math.sqrt(grade.maxPixels / (across * down)));
  const size = { width: Math.ceil(across * scale), height: Math.ceil(down * scale) };
  const view = camera || { up: select("up").value };
  const query = { ...size, ...view, fov: FOV_DEGREES, quality: grade.quality, ...atQuery(at) };
  return { path: worldPath(world, "/render.png"), query, saveAs: `${world}.png` };
}

/** @param {Response} reply @returns {Camera} */
function cameraOf(reply) {
  /** @param {string} name */
  const vector = (name) => (reply.headers.get(name) || "").split(",").map(Number);
  return { eye: vector("Voxel-Eye"), target: vector("Voxel-Target"), up: select("up").value };
}

/** @param {Grade} grade @param {AbortSignal} signal */
async function fetchAndPaint(grade, signal) {
  const asked = at;
  const reply = await send(callFor(grade), { signal });
  const image = await createImageBitmap(await reply.blob());
  const context = canvas.getContext("bitmaprenderer");
  if (signal.aborted || !context) return;
  visibleCamera = cameraOf(reply);
  visibleAt = asked;
  camera = camera || visibleCamera;
  [canvas.width, canvas.height] = [image.width, image.height];
  context.transferFromImageBitmap(image);
  canvas.dataset.grade = grade.name;
  canvas.hidden = false;
}

/** @param {Grade} grade */
async function draw(grade) {
  const control = new AbortController();
  underWay = { grade, control };
  wanted = null;
  let finished = grade === SHARP;
  try {
    await fetchAndPaint(grade, control.signal);
  } catch (error) {
    finished = true;
    if (control.signal.aborted) return;
    // A picture of another revision would pass for this one.
    if (visibleAt !== at) canvas.hidden = true;
    attempt("draw the world", () => Promise.reject(error));
  }
  if (control.signal.aborted) return;
  underWay = null;
  if (wanted) draw(wanted);
  else if (finished) stage.setAttribute("aria-busy", "false");
  else sharpenAtRest();
}

function sharpenAtRest() {
  clearTimeout(restTimer);
  if (!held) restTimer = setTimeout(() => draw(SHARP), REST_MS);
}

function dropRequest() {
  clearTimeout(restTimer);
  if (underWay) underWay.control.abort();
  underWay = wanted = null;
}

/** @param {Grade} grade */
function redraw(grade) {
  if (!world) return;
  stage.setAttribute("aria-busy", "true");
  if (underWay && underWay.grade !== SHARP) {
    wanted = grade;
  } else {
    dropRequest();
    draw(grade);
  }
}

/** Has the server frame the world. */
export function frame() {
  dropRequest();
  camera = null;
  redraw(COARSE);
}

/** @param {string} name of a world, or "" for none */
export function show(name) {
  world = name;
  at = null;
  visibleCamera = null;
  canvas.hidden = true;
  stage.setAttribute("aria-busy", "false");
  frame();
}

/** @param {number | null} revision null for the present */
export function showRevision(revision) {
  at = revision;
  showCommand();
  redraw(DRAFT);
}

export function refresh() {
  redraw(held ? COARSE : DRAFT);
}

export function showCommand() {
  shown(callFor(SHARP));
}

/** @param {(from: Camera) => Camera} change */
export function move(change) {
  if (!camera) return;
  camera = change(camera);
  showCommand();
  redraw(COARSE);
}

/**
 * While a pointer holds the picture, it stays coarse.
 * @param {boolean} holding
 */
export function hold(holding) {
  held = holding;
  if (!held && !underWay && stage.getAttribute("aria-busy") === "true") sharpenAtRest();
}

export function cameraOnScreen() {
  return visibleCamera;
}

new ResizeObserver(() => redraw(COARSE)).observe(stage);
