// The parts that need no server, against simple models.

import assert from "node:assert/strict";
import { test } from "node:test";

import { difference } from "../src/box.js";
import { Grid } from "../src/grid.js";
import { parseJson, stringifyJson } from "../src/json.js";
import { cube, sorted } from "./support/fixtures.js";
import { Random } from "./support/random.js";

const isIn = ({ min, max }, cell) => min.every((low, n) => low <= cell[n] && cell[n] <= max[n]);

function* cellsOf({ min, max }) {
  for (let x = min[0]; x <= max[0]; x++) {
    for (let y = min[1]; y <= max[1]; y++) for (let z = min[2]; z <= max[2]; z++) yield [x, y, z];
  }
}

test("the difference of two boxes has each cell of the first outside the second once", () => {
  const random = new Random("boxes");
  for (let n = 0; n < 300; n++) {
    const [a, b] = random.list(2, () => random.box(cube(-2, 2), 6));
    const cells = difference(a, b).flatMap((box) => [...cellsOf(box)]);
    assert.deepEqual(sorted(cells), sorted([...cellsOf(a)].filter((cell) => !isIn(b, cell))));
  }
});

test("a grid holds what a map does, through writes and replacements", () => {
  const random = new Random("grid");
  const area = cube(-40, 39);
  const write = (grid, model) => {
    for (const cell of random.list(100, () => random.cell(area))) {
      const value = random.pick([0, 1, 2 ** 32 - 1]);
      grid.set(cell, value);
      model.set(String(cell), [...cell, value]);
    }
  };
  const [grid, model] = [new Grid(), new Map()];
  for (let n = 0; n < 30; n++) {
    const [source, incoming] = [new Grid(), new Map()];
    write(grid, model);
    if (n % 3 > 0) write(source, incoming);
    const box = random.box(cube(-60, 0), 70);
    grid.replace(box, source);
    for (const [key, row] of model) if (isIn(box, row)) model.delete(key);
    for (const [key, row] of incoming) if (isIn(box, row)) model.set(key, row);
    assert.deepEqual(sorted(grid.voxels()), sorted([...model.values()].filter((row) => row[3])));
    for (const [x, y, z, value] of model.values()) assert.equal(grid.get([x, y, z]), value);
  }
  grid.replace(cube(-(2 ** 31), 2 ** 31 - 1), new Grid());
  for (const corner of cellsOf(cube(-1, 0))) assert.equal(grid.chunkAt(corner), undefined);
});

test("JSON keeps integers of any size, and leaves their look-alikes alone", () => {
  const random = new Random("json");
  const leaves = [
    ...[null, true, 0, -1.5, 0.1234567890123456, 1e300, 2 ** 53 - 1, 1 - 2 ** 53],
    ...[2n ** 53n, -(2n ** 63n), 2n ** 64n - 1n, 10n ** 40n],
    ...["", "12345678901234567890", '":12345678901234567890,"', "\\", "bigint:1"],
  ];
  const make = (depth) => {
    const children = () => random.list(random.integer(0, 4), () => make(depth - 1));
    const key = () => random.pick(["a", "99999999999999999999", '\\"']);
    const kind = depth === 0 ? "leaf" : random.pick(["leaf", "array", "object"]);
    if (kind === "leaf") return random.pick(leaves);
    return kind === "array" ? children() : Object.fromEntries(children().map((v) => [key(), v]));
  };
  for (const value of random.list(500, () => make(3))) {
    assert.deepEqual(parseJson(stringifyJson(value)), value);
  }
  assert.equal(stringifyJson([2n ** 64n]), "[18446744073709551616]");
  const doubles = "[12345678901234567890.5,12345678901234567890e-3]";
  assert.deepEqual(parseJson(doubles), JSON.parse(doubles));
  assert.throws(() => parseJson("{12345678901234567890:1}"), SyntaxError);
});
