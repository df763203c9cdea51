"""Swept boxes, against a test of every cell in exact fractions."""

import itertools
import math
from fractions import Fraction

from support import INT32_MAX, INT32_MIN, Model, ServerTest

PLAYER = {"min": [0.25, 2, 0.25], "max": [0.75, 3.75, 0.75]}


def touch(low, high, move, cell):
    """The time and axis at which the box meets the cell, before 0 if it overlaps it, or None."""
    entry, normal_axis, gone = -math.inf, None, math.inf
    for axis in range(3):
        gaps = (cell[axis] - high[axis], cell[axis] + 1 - low[axis])
        if move[axis]:
            start, end = sorted(gap / move[axis] for gap in gaps)
            entry, normal_axis = (start, axis) if start > entry else (entry, normal_axis)
            gone = min(gone, end)
        elif not gaps[0] < 0 < gaps[1]:
            return None
    return (entry, normal_axis) if entry < gone and gone > 0 and entry <= 1 else None


def sweep_every_cell(model, sweep):
    low, high, move = ([Fraction(part) for part in sweep[key]] for key in ("min", "max", "move"))
    near = [
        cell
        for cell, value in model.items()
        if value not in sweep["ignore"]
        and all(
            start + min(step, 0) - 1 <= at <= end + max(step, 0)
            for at, start, end, step in zip(cell, sweep["min"], sweep["max"], sweep["move"])
        )
    ]
    result = {"hit": False, "normal": [0, 0, 0], "inside": False}
    while sweep["slide"] or not result["hit"]:
        touches = list(filter(None, (touch(low, high, move, cell) for cell in near)))
        result["inside"] |= any(time < 0 for time, _ in touches)
        ahead = [(time, axis) for time, axis in touches if time >= 0]
        time, axis = min(ahead, key=lambda pair: (pair[0], -pair[1]), default=(1, None))
        low, high = ([at + time * step for at, step in zip(side, move)] for side in (low, high))
        if axis is None:
            break
        if not result["hit"]:
            result["normal"][axis] = -1 if move[axis] > 0 else 1
        result["hit"] = True
        move = [0 if other == axis else step * (1 - time) for other, step in enumerate(move)]
    return result, [float(end - Fraction(start)) for end, start in zip(low, sweep["min"])]


def stands(model, sweep, moved):
    """Whether the box, once it has moved, would be stopped within the skin if it fell."""
    low, high = ([at + step for at, step in zip(sweep[key], moved)] for key in ("min", "max"))
    skin = [1 / 16 if abs(at) > 1 << 18 else 1e-6 for at in low]
    level = round(low[1])
    if moved[1] > 0 or abs(low[1] - level) > skin[1]:
        return False
    xs, zs = (range(math.floor(low[a] + skin[a]), math.ceil(high[a] - skin[a])) for a in (0, 2))
    return any(model.get((x, level - 1, z), 0) not in [0, *sweep["ignore"]] for x in xs for z in zs)


class Sweeps(ServerTest):
    def sweep(self, *sweeps, **query):
        return self.world.post("/sweeps", {"sweeps": sweeps}, **query).json["results"]

    def random_sweep(self, center):
        grain = self.random.choice([1, 8])  # far out, an overlap of a sixteenth is a touch
        low = [middle + self.random.randint(-9 * grain, 9 * grain) / grain for middle in center]
        return {
            "min": low,
            "max": [at + self.random.randint(1, 2 * grain) / grain for at in low],
            "move": [self.random.randint(-9 * grain, 9 * grain) / grain for _ in low],
            "slide": self.random.random() < 0.5,
            "ignore": self.random.choice([[], [1], [2, 3]]),
        }

    def test_random_sweeps_agree_with_a_test_of_every_cell(self):
        for center in [(0, 64, -64), (INT32_MAX - 7, INT32_MIN + 7, 0)]:
            rows = self.random_rows(300, 7, range(1, 4), center)
            self.world.insert(rows)
            model = Model.of(rows)
            sweeps = [self.random_sweep(center) for _ in range(300)]
            results = self.sweep(*sweeps)
            self.assertEqual(self.sweep(*sweeps[:5]), results[:5])
            for sweep, result in zip(sweeps, results, strict=True):
                expected, moved = sweep_every_cell(model, sweep)
                self.assertLess(math.dist(result.pop("moved"), moved), 1e-9, sweep)
                voxel, value = result.pop("voxel"), result.pop("value")
                self.assertEqual(value, model[tuple(voxel)] if expected["hit"] else voxel, sweep)
                self.assertEqual(result.pop("grounded"), stands(model, sweep, moved), sweep)
                self.assertEqual(result, expected, sweep)

    def test_a_player_walks_over_chunk_seams_without_sinking_or_snagging(self):
        self.world.insert([[x, -1, z, 1] for x in range(-70, 70) for z in (-1, 0)])
        low = [-69.7, 0.3, -0.3]
        for _ in range(150):
            high = [at + size for at, size in zip(low, (0.6, 1.8, 0.6))]
            (result,) = self.sweep({"min": low, "max": high, "move": [0.9, -0.4, 0], "slide": True})
            low = [at + step for at, step in zip(low, result["moved"])]
            self.assertEqual(
                (result["moved"][0], low[1], result["normal"], result["inside"]),
                (0.9, 0, [0, 1, 0], False),
            )

    def test_a_player_climbs_stairs_and_stops_at_a_wall_whichever_axis_is_up(self):
        tops = [0, 0, 1, 2, 2, 3, 5]
        for turns, up in enumerate("yzx"):

            def turned(vector):
                return [vector[(axis - turns) % 3] for axis in range(3)]

            self.world = self.api.world(up)
            self.world.insert([*turned([x, top - 1, 0]), 1 + x] for x, top in enumerate(tops))
            self.world.insert([[*turned([6, 3, 0]), 9]])
            low, walk = turned([0.25, 0, 0.25]), {"move": turned([0.25, -0.5, 0]), "up": up}
            for _ in range(30):
                high = [at + size for at, size in zip(low, turned([0.5, 1.75, 0.5]))]
                (result,) = self.sweep(walk | {"min": low, "max": high, "slide": True, "step": 1})
                low = [at + step for at, step in zip(low, result["moved"])]
                self.assertEqual((result["grounded"], result["inside"]), (True, False))
            self.assertEqual(low, turned([5.5, 3, 0.25]))
            # It touches floor and wall at once, and z counts before y before x.
            cell, value = ([5, 2, 0], 6) if up != "x" else ([6, 3, 0], 9)
            self.assertEqual((result["voxel"], result["value"]), (turned(cell), value))

    def test_each_sweep_of_a_large_batch_has_its_own_step(self):
        self.world.insert([[0, 1, 0, 1], [1, 2, 0, 2]])
        walk = PLAYER | {"move": [1, 0, 0], "slide": True, "up": None}
        results = self.sweep(*[walk | {"step": step} for step in (1, None, 0, 0.5)] * 200)
        expected = [[1, 1, 0], *[[0.25, 0, 0]] * 3] * 200
        self.assertEqual([result["moved"] for result in results], expected)

    def test_a_sweep_is_not_refused_for_the_work_of_finding_its_ground(self):
        cells = itertools.product(range(64), range(4), range(64))
        self.world.insert([[*cell, 1 + index % 251] for index, cell in enumerate(cells)])
        wide = {"min": [0, 4, 0], "max": [64, 5, 64], "move": [0, 0, 0]}
        wide["ignore"] = list(range(1, 252))
        small = {"min": [0, 4, 0], "max": [1, 5, 1], "move": [0, 0, 0]}
        (alone,) = self.sweep(wide)
        self.assertIs(alone["grounded"], False)
        crowded, *others = self.sweep(wide, *[small] * 2000)
        self.assertEqual(crowded, alone | {"grounded": None})
        self.assertEqual({result["grounded"] for result in others}, {True})

    def test_the_reply_names_its_revision_and_chunks_load_after_a_restart(self):
        self.world.insert([[0, -1_000_000_000, 0, 1]])
        self.server.stop()
        self.server.start()
        reply = self.world.post("/sweeps", [PLAYER | {"move": [0, -1e30, 0]}])
        landed = {"hit": True, "moved": [0, -1_000_000_001, 0], "normal": [0, 1, 0]}
        landed |= {"inside": False, "grounded": True, "voxel": [0, -1_000_000_000, 0], "value": 1}
        self.assertEqual(reply.json, {"revision": 1, "results": [landed]})
        self.assertEqual(reply.headers["Voxel-Revision"], "1")
        self.assertEqual(self.sweep(), [])

    def test_ignore_in_the_url_is_a_default_and_corners_come_either_way_round(self):
        self.world.insert([[0, 0, 0, 8], [0, -3, 0, 1]])
        fall = {"min": PLAYER["max"], "max": PLAYER["min"], "move": [0, -9, 0], "slide": None}
        results = self.sweep(fall, fall | {"ignore": []}, fall | {"ignore": [8, 1]}, ignore=8)
        self.assertEqual([result["moved"][1] for result in results], [-4, -1, -9])

    def test_a_bad_sweep_is_refused_with_its_place(self):
        self.world.insert([[0, 0, 0, 1]])
        good = PLAYER | {"move": [0, 0, 0]}
        for bad, code in [
            (PLAYER, "missing_field"),
            (good | {"speed": 1}, "unknown_field"),
            (good | {"slide": "yes"}, "wrong_type"),
            (good | {"step": 1}, "bad_sweep"),
            (good | {"slide": True, "step": -1}, "bad_sweep"),
            (good | {"slide": True, "step": 4097}, "bad_sweep"),
            (good | {"slide": True, "step": "1"}, "wrong_type"),
            (good | {"up": "-y"}, "bad_axis"),
            (good | {"up": 1}, "wrong_type"),
            (good | {"move": [1, 2]}, "wrong_length"),
            (good | {"max": [4097, 3, 1]}, "bad_sweep"),
            (good | {"min": [2e12, 0, 0], "max": [2e12, 1, 1]}, "bad_sweep"),
        ]:
            with self.subTest(bad), self.refused(400, code, "sweeps[1]"):
                self.sweep(good, bad)
        with self.refused(413, "too_many_sweeps"):
            self.sweep(*[good] * 65537)

    def test_work_is_limited_for_a_sweep_and_for_a_request(self):
        cells = itertools.product(range(64), repeat=3)
        self.world.insert([[*cell, 1 + index % 251] for index, cell in enumerate(cells)])
        box = {"min": [0, 0, 0], "max": [64, 64, 64], "move": [0, 0, 0]}
        through = {"hit": False, "moved": [0, 0, 0], "normal": [0, 0, 0], "inside": False}
        through |= {"grounded": False, "voxel": None, "value": None}
        everything = list(range(1, 252))
        self.assertEqual(self.sweep(box | {"ignore": everything, "max": [9, 64, 64]}), [through])
        with self.refused(413, "too_much_work", "sweeps[0]"):
            self.sweep(box | {"ignore": everything + [300] * 5})
        with self.refused(413, "too_much_work", "together"):
            self.sweep(*[box | {"ignore": everything, "max": [32, 64, 64]}] * 40)
