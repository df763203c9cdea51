/** @import { Box, Cell } from "./types.js" */

const AXES = [0, 1, 2];

export const CHUNK_SIDE = 64;

/** @param {Cell} cell @param {string} [name] */
export function checkedCell(cell, name = "cell") {
  if (cell?.length === 3 && isInt32(cell[0]) && isInt32(cell[1]) && isInt32(cell[2])) return cell;
  throw new TypeError(`${name} is [${cell}], not three 32-bit integers`);
}

/** @param {number} number */
function isInt32(number) {
  return typeof number === "number" && (number | 0) === number;
}

/** A copy with `min` lowest on every axis: the server takes any two corners. @param {Box} box */
export function checkedBox(box) {
  const [a, b] = [checkedCell(box?.min, "box.min"), checkedCell(box?.max, "box.max")];
  return boxOf((axis) => [Math.min(a[axis], b[axis]), Math.max(a[axis], b[axis])]);
}

/** @param {(axis: number) => [number, number]} range @returns {Box} */
function boxOf(range) {
  const [x, y, z] = AXES.map(range);
  return { min: [x[0], y[0], z[0]], max: [x[1], y[1], z[1]] };
}

/** @param {Cell} corner @param {number} side */
export function cubeAt(corner, side) {
  return boxOf((axis) => [corner[axis], corner[axis] + side - 1]);
}

/** The smallest box around some chunks. @param {Cell[]} chunks */
export function boxAroundChunks(chunks) {
  return boxOf((axis) => [
    chunks.reduce((low, chunk) => Math.min(low, chunk[axis]), Infinity) * CHUNK_SIDE,
    (chunks.reduce((high, chunk) => Math.max(high, chunk[axis]), -Infinity) + 1) * CHUNK_SIDE - 1,
  ]);
}

/** @param {Box} box @param {Cell} cell */
export function contains({ min, max }, cell) {
  return AXES.every((axis) => min[axis] <= cell[axis] && cell[axis] <= max[axis]);
}

/** @param {Box} outer @param {Box} inner */
export function covers(outer, inner) {
  return contains(outer, inner.min) && contains(outer, inner.max);
}

/** @param {Box} a @param {Box} b @returns {Box | null} */
export function intersection(a, b) {
  if (AXES.some((axis) => a.min[axis] > b.max[axis] || b.min[axis] > a.max[axis])) return null;
  return boxOf((axis) => [Math.max(a.min[axis], b.min[axis]), Math.min(a.max[axis], b.max[axis])]);
}

/** The cells of `a` outside `b`, as up to six disjoint boxes. @param {Box} a @param {Box} b */
export function difference(a, b) {
  const shared = intersection(a, b);
  if (!shared) return [a];
  /** @param {number} cut @param {[number, number]} range */
  const slab = (cut, range) =>
    boxOf((axis) => {
      const { min, max } = axis < cut ? shared : a;
      return axis === cut ? range : [min[axis], max[axis]];
    });
  const slabs = [];
  for (const axis of AXES) {
    if (a.min[axis] < shared.min[axis]) slabs.push(slab(axis, [a.min[axis], shared.min[axis] - 1]));
    if (a.max[axis] > shared.max[axis]) slabs.push(slab(axis, [shared.max[axis] + 1, a.max[axis]]));
  }
  return slabs;
}
