// Mouse, touch and keys on the picture.
import { orbit, pan, zoom } from "./camera.js";
import { canvas } from "./dom.js";
import { frame, hold, move } from "./picture.js";

/** @typedef {{x: number, y: number}} Point from the picture's middle, in its heights */

const CLICK_SLACK_PIXELS = 5;
/** Fingers count as at least this far apart. */
const MIN_PINCH = 0.02;
const KEY_STEP = 0.05;
const KEY_ZOOM = 1.25;
/** By WheelEvent.deltaMode: for a pixel, a line and a page. */
const WHEEL_ZOOM = [0.0015, 0.05, 0.5];
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @type {Map<number, Point>} */
const pointers = new Map();
let dragging = false;

/** @param {PointerEvent} event @returns {Point} */
function pointOf(event) {
  const box = canvas.getBoundingClientRect();
  return {
    x: (event.clientX - box.left - box.width / 2) / box.height,
    y: (event.clientY - box.top - box.height / 2) / box.height,
  };
}

/** @param {Point} a @param {Point} b */
const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/** @param {PointerEvent} event */
function press(event) {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, pointOf(event));
  dragging = pointers.size > 1;
  hold(true);
}

/** @param {PointerEvent} event */
function drag(event) {
  const [from, to] = [pointers.get(event.pointerId), pointOf(event)];
  if (!from || (!dragging && apart(from, to) * canvas.clientHeight < CLICK_SLACK_PIXELS)) return;
  dragging = true;
  pointers.set(event.pointerId, to);
  const [x, y] = [to.x - from.x, to.y - from.y];
  const other = [...pointers.values()].find((each) => each !== to);
  if (other) {
    const [before, after] = [from, to].map((each) => Math.max(apart(each, other), MIN_PINCH));
    move((camera) => zoom(pan(camera, x / 2, y / 2), before / after));
  } else {
    move((camera) => (event.shiftKey || event.buttons > 1 ? pan : orbit)(camera, x, y));
  }
}

/** @param {PointerEvent} event @returns {boolean} whether it was down */
function release(event) {
  const wasDown = pointers.delete(event.pointerId);
  hold(pointers.size > 0);
  return wasDown;
}

/** @param {WheelEvent} event */
function roll(event) {
  event.preventDefault();
  move((camera) => zoom(camera, Math.exp(event.deltaY * WHEEL_ZOOM[event.deltaMode])));
}

/** @param {KeyboardEvent} event @param {(point: Point) => void} onClick */
function type(event, onClick) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key in ARROWS) {
    const [x, y] = ARROWS[event.key].map((sign) => sign * KEY_STEP);
    move((camera) => (event.shiftKey ? pan : orbit)(camera, x, y));
  } else if (["+", "=", "-"].includes(event.key)) {
    move((camera) => zoom(camera, event.key === "-" ? KEY_ZOOM : 1 / KEY_ZOOM));
  } else if (event.key === "Home") {
    frame();
  } else if (event.key === "Enter") {
    onClick({ x: 0, y: 0 });
  } else {
    return;
  }
  event.preventDefault();
}

/** @param {(point: Point) => void} onClick */
export function startGestures(onClick) {
  canvas.addEventListener("pointerdown", press);
  canvas.addEventListener("pointermove", drag);
  canvas.addEventListener("pointercancel", release);
  canvas.addEventListener("pointerup", (event) => {
    if (release(event) && !dragging && event.button === 0) onClick(pointOf(event));
  });
  canvas.addEventListener("wheel", roll, { passive: false });
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("keydown", (event) => type(event, onClick));
}
