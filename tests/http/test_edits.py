"""POST /edits: shapes, conditions and limits."""

import itertools
from concurrent.futures import ThreadPoolExecutor

from support import INT32_MAX, INT32_MIN, Model, Refused, ServerTest


def fill(low, high, value, **more):
    return {"min": low, "max": high, "value": value, "op": "fill", **more}


def sphere(center, radius, value, **more):
    return {"op": "sphere", "center": center, "radius": radius, "value": value, **more}


def copy(low, high, to):
    return {"op": "copy", "min": low, "max": high, "to": to}


def put(*rows):
    return {"op": "set", "voxels": rows}


def cells_between(one, other):
    return list(itertools.product(*(range(min(pair), max(pair) + 1) for pair in zip(one, other))))


def rows_of(op, model):
    """What an operation writes into the model."""
    if op["op"] == "set":
        return op["voxels"]
    if op["op"] == "sphere":
        center, radius = op["center"], op["radius"]
        reach = int(radius)
        around = cells_between([n - reach for n in center], [n + reach for n in center])
        cells = [c for c in around if sum((a - b) ** 2 for a, b in zip(c, center)) <= radius**2]
    else:
        cells = cells_between(op["min"], op["max"])
    if op["op"] == "copy":
        shift = [to - low for to, low in zip(op["to"], cells[0])]
        return [[*map(sum, zip(cell, shift)), model.get(cell, 0)] for cell in cells]
    listed = op.get("replace")
    return [[*c, op["value"]] for c in cells if listed is None or model.get(c, 0) in listed]


class EditTest(ServerTest):
    def edit(self, *ops, **conditions):
        return self.world.post("/edits", {"ops": ops, **conditions}).json


class Shapes(EditTest):
    def random_op(self):
        one, other, to = (self.random_cell(12) for _ in range(3))
        value = self.random.randrange(4)
        replace = self.random.choice([None, None, [], [0], [3, 1], [2, 0]])
        return self.random.choice(
            [
                put(*self.random_rows(30, 12, range(4))),
                fill(one, other, value, replace=replace),
                sphere(one, self.random.randrange(32) / 4, value, replace=replace),
                copy(one, other, to),
            ]
        )

    def test_random_edits_match_the_model_across_kills_and_restarts(self):
        model = Model()
        for revision in range(1, 31):
            ops = [self.random_op() for _ in range(self.random.randrange(5))]
            before = Model(model)
            for op in ops:
                model.apply(rows_of(op, model))
            changed = len({cell for cell, _ in before.items() ^ model.items()})
            self.assertEqual(self.edit(*ops), {"revision": revision, "changed": changed})
            if revision % 10 == 0:
                (self.server.crash_and_restart if revision % 20 else self.server.restart)()
                self.assert_holds(self.world, model)

    def test_a_billion_cells_take_little_room_and_survive_a_kill(self):
        box = [-499] * 3, [500] * 3
        self.assertEqual(self.edit(fill(*box, "#102030"))["changed"], 10**9)
        self.server.crash_and_restart()
        self.assertEqual(self.world.value(500, -499, 0), 0xFF102030)
        size = self.world.info()["bytes"]
        self.assertLess(size["memory"], 16 << 20)
        self.assertLess(size["stored"], 1 << 20)
        self.server.restart()
        self.assertEqual(self.edit(fill(*box, 0))["changed"], 10**9)
        self.assertEqual(self.world.info()["voxels"], 0)

    def test_a_large_sphere_has_exactly_its_cells(self):
        columns = (150**2 - x * x - y * y for x in range(-150, 151) for y in range(-150, 151))
        cells = sum(2 * int(rest**0.5) + 1 for rest in columns if rest >= 0)
        self.assertEqual(self.edit(sphere([7, -(10**9), 33], 150, 1))["changed"], cells)

    def test_a_refused_edit_names_its_fault_and_changes_nothing(self):
        self.edit(put([0, 0, 0, 1]))
        zero, low, high = [0, 0, 0], [INT32_MIN] * 3, [INT32_MAX] * 3
        for op, status, code, naming in [
            ({"op": "cone"}, 400, "unknown_op", "cone"),
            ({"voxels": [[0, 0, 0, 1]]}, 400, "missing_field", '"op"'),
            ({"op": "set"}, 400, "missing_field", '"voxels"'),
            (fill(zero, zero, None), 400, "missing_field", '"value"'),
            (fill(zero, zero, 1, voxels=[]), 400, "unknown_field", '"voxels"'),
            (copy(zero, zero, zero) | {"replace": [1]}, 400, "unknown_field", '"replace"'),
            (fill(zero, [0, 1.5, 0], 1), 400, "bad_coordinate", "max: y"),
            (fill(zero, zero, -1), 400, "bad_value", "value"),
            (fill(zero, zero, 1, replace=[1] * 257), 400, "too_many_values", "replace"),
            (put([0, 0, 0]), 400, "wrong_length", "voxels[0]"),
            (sphere(zero, -1, 1), 400, "bad_radius", "radius"),
            (copy(zero, [0, 1, 0], high), 400, "bad_coordinate", "y = 2147483648"),
            (fill(low, high, 0), 413, "too_many_chunks", "65536"),
            (fill(zero, [256 * 64 - 1, 0, 256 * 64 - 1], 1), 413, "too_many_chunks", "together"),
            (sphere(high, 1e308, 1), 413, "too_many_chunks", "65536"),
            (copy(low, high, low), 413, "too_many_chunks", "65536"),
        ]:
            with self.subTest(op), self.refused(status, code, naming) as caught:
                self.edit(fill(zero, zero, 2), op)
            self.assertIn("ops[1]", caught.exception.reply.json["error"]["message"])
        with self.refused(413, "too_many_ops"):
            self.edit(*[put()] * 65537)
        with self.refused(400, "missing_field", '"ops"'):
            self.world.post("/edits", {"expect": []})
        self.assertEqual(self.world.info()["revision"], 1)
        self.assert_holds(self.world, Model.of([[0, 0, 0, 1]]))


class Conditions(EditTest):
    def test_a_conflict_says_what_differs_and_takes_no_revision(self):
        self.edit(put([1, 2, 3, 7]))
        self.server.restart()
        with self.refused(409, "cell_mismatch", "expect[1]: cell 1,2,3 holds 7; expected 8"):
            self.edit(put([1, 2, 3, 8]), expect=[[0, 0, 0, 0], [1, 2, 3, 8]])
        with self.refused(409, "revision_mismatch", "at revision 1; expected 2"):
            self.edit(put([1, 2, 3, 8]), if_revision=2)
        reply = self.edit(put([1, 2, 3, 8]), expect=[[1, 2, 3, 7]], if_revision=1)
        self.assertEqual(reply, {"revision": 2, "changed": 1})

    def test_a_conflict_creates_no_world(self):
        for conditions in ({"expect": [[0, 0, 0, 1]]}, {"if_revision": 1}):
            with self.refused(409):
                self.edit(put([0, 0, 0, 1]), **conditions)
            with self.refused(404):
                self.world.info()

    def test_revision_zero_only_creates_even_under_a_used_name(self):
        for _ in range(2):
            self.assertEqual(self.edit(put([0, 0, 0, 1]), if_revision=0)["changed"], 1)
            self.edit(put([0, 0, 0, 0]))
            with self.refused(409, "revision_mismatch"):
                self.edit(put([0, 0, 0, 1]), if_revision=0)
            self.world.delete()

    def test_racing_increments_lose_no_update(self):
        def try_increments(_):
            wins = 0
            for _ in range(25):
                seen = self.world.value(0, 0, 0)
                try:
                    self.edit(put([0, 0, 0, seen + 1]), expect=[[0, 0, 0, seen]])
                    wins += 1
                except Refused as refusal:
                    self.assert_error(refusal.reply, 409, "cell_mismatch")
            return wins

        self.world.put()
        with ThreadPoolExecutor(8) as pool:
            wins = sum(pool.map(try_increments, range(8)))
        self.assertGreaterEqual(wins, 25)
        self.assertEqual((self.world.value(0, 0, 0), self.world.info()["revision"]), (wins, wins))
