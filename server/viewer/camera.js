// A camera that circles its target. Every move gives a new one.

/** @typedef {number[]} Vector */
/** @typedef {{eye: Vector, target: Vector, up: string}} Camera */

export const FOV_DEGREES = 35;
/** What the picture's height spans, one voxel from the eye. */
const SPAN = 2 * Math.tan((FOV_DEGREES * Math.PI) / 360);
const MAX_PITCH = Math.PI / 2 - 0.01;
const MIN_DISTANCE = 1;
const MAX_DISTANCE = 1e11;

/** @param {Vector} a @param {Vector} b @param {number} factor */
const step = (a, b, factor) => a.map((each, axis) => each + b[axis] * factor);
/** @param {Vector} a */
const unit = (a) => a.map((each) => each / Math.hypot(...a));
/** @param {Vector} a @param {Vector} b */
const cross = (a, b) => [1, 2, 0].map((i) => a[i] * b[(i + 1) % 3] - a[(i + 1) % 3] * b[i]);
/** @param {number} value @param {number} low @param {number} high */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {Camera} camera */
function axesOf(camera) {
  const up = ["x", "y", "z"].map((name) => Number(name === camera.up));
  const sight = step(camera.target, camera.eye, -1);
  const forward = unit(sight);
  const right = unit(cross(forward, up));
  return { up, forward, right, down: cross(forward, right), distance: Math.hypot(...sight) };
}

/**
 * Turns the world as if dragged. Here and below, x and y are in heights of the picture.
 * @param {Camera} camera @param {number} x @param {number} y
 * @returns {Camera}
 */
export function orbit(camera, x, y) {
  const { up, forward, right, distance } = axesOf(camera);
  const yaw = -x * Math.PI;
  const was = Math.asin(-forward[up.indexOf(1)]);
  const pitch = clamp(was + y * Math.PI, -MAX_PITCH, MAX_PITCH);
  const level = step(step([0, 0, 0], cross(right, up), Math.cos(yaw)), right, Math.sin(yaw));
  const below = step(camera.target, level, distance * Math.cos(pitch));
  return { ...camera, eye: step(below, up, distance * Math.sin(pitch)) };
}

/** @param {Camera} camera @param {Vector} target @returns {Camera} */
export function centre(camera, target) {
  return { ...camera, target, eye: step(target, step(camera.eye, camera.target, -1), 1) };
}

/** @param {Camera} camera @param {number} x @param {number} y */
export function pan(camera, x, y) {
  const { right, down, distance } = axesOf(camera);
  const reach = -distance * SPAN;
  return centre(camera, step(step(camera.target, right, x * reach), down, y * reach));
}

/** @param {Camera} camera @param {number} factor of the distance @returns {Camera} */
export function zoom(camera, factor) {
  const { forward, distance } = axesOf(camera);
  const wanted = clamp(distance * factor, MIN_DISTANCE, MAX_DISTANCE);
  return { ...camera, eye: step(camera.target, forward, -wanted) };
}

/**
 * The ray through a point of the picture, measured from its middle.
 * @param {Camera} camera @param {number} x @param {number} y
 */
export function rayThrough(camera, x, y) {
  const { forward, right, down } = axesOf(camera);
  return { origin: camera.eye, direction: step(step(forward, right, x * SPAN), down, y * SPAN) };
}
