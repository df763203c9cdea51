"""Summaries and heightmaps."""

from collections import Counter

from support import INT32_MAX, INT32_MIN, UINT32_MAX, Model, ServerTest

REACH = 40
CENTERS = [(0, 0, 0), (INT32_MIN + REACH, INT32_MAX - REACH, INT32_MIN + REACH)]
CENTERS.append(tuple(-1 - coordinate for coordinate in CENTERS[1]))


def summary_of(model):
    return {"voxels": len(model), "values": Counter(map(str, model.values()))}


def heights_of(model, low, high, up, ignore=()):
    a, b = (axis for axis in range(3) if axis != up)
    tops = {
        (cell[a], cell[b]): cell[up]
        for cell, value in sorted(model.within(low, high).items())
        if value not in ignore
    }
    return [
        [tops.get((i, j)) for j in range(low[b], high[b] + 1)] for i in range(low[a], high[a] + 1)
    ]


class Surveys(ServerTest):
    def test_both_match_the_model_at_the_ends_of_the_range_and_after_a_restart(self):
        values = [0, 1, 2, 3, UINT32_MAX]
        rows = [row for center in CENTERS for row in self.random_rows(4000, REACH, values, center)]
        model = Model.of(rows)
        self.world.insert(rows)
        self.server.restart()
        for center in CENTERS * 3:
            first, second = self.random_cell(REACH, center), self.random_cell(REACH, center)
            low, high = list(map(min, first, second)), list(map(max, first, second))
            for up, name in enumerate("xyz"):
                ignore = self.random.sample(values, up)
                reply = self.world.get("/heightmap", min=first, max=second, up=name, ignore=ignore)
                self.assertEqual(reply.json, {"heights": heights_of(model, low, high, up, ignore)})
            reply = self.world.get("/summary", min=first, max=second)
            self.assertEqual(reply.json, summary_of(model.within(low, high)))
        self.assertEqual(self.world.get("/summary").json, summary_of(model))

    def test_a_heightmap_without_a_box_names_the_bounds_and_has_y_up(self):
        self.world.insert([[-1, INT32_MIN, 5, 1], [0, INT32_MAX, 6, 1]])
        self.assertEqual(
            self.world.get("/heightmap").json,
            {
                "heights": [[INT32_MIN, None], [None, INT32_MAX]],
                "bounds": {"min": [-1, INT32_MIN, 5], "max": [0, INT32_MAX, 6]},
            },
        )

    def test_a_billion_cells_are_counted_and_mapped(self):
        fill = {"op": "fill", "min": [-501] * 3, "max": [498] * 3, "value": 7}
        self.world.post("/edits", {"ops": [fill]})
        self.assertEqual(self.world.get("/summary").json["values"], {"7": 10**9})
        part = self.world.get("/summary", min=[-999, 1, 2], max=[3, 77, 999]).json
        self.assertEqual(part["voxels"], 505 * 77 * 497)
        self.assertTrue(self.world.get("/heightmap").json["heights"] == [[498] * 1000] * 1000)

    def test_an_empty_world_has_no_values_and_no_columns(self):
        self.world.put()
        self.assertEqual(self.world.get("/summary").json, {"voxels": 0, "values": {}})
        self.assertEqual(self.world.get("/heightmap").json, {"heights": [], "bounds": None})

    def test_a_heightmap_of_too_many_columns_is_refused(self):
        self.world.insert([[0, 0, 0, 1], [2048, 0, 2047, 1]])
        with self.refused(413, "too_many_columns", "bounds"):
            self.world.get("/heightmap")
        with self.refused(413, "too_many_columns", "4294967296 by 4294967296"):
            self.world.get("/heightmap", min=[INT32_MIN] * 3, max=[INT32_MAX] * 3)

    def test_a_summary_of_too_many_values_is_refused(self):
        self.world.insert((n >> 14, n >> 7 & 127, n & 127, n + 1) for n in range((1 << 20) + 1))
        with self.refused(413, "too_many_values", "1048576"):
            self.world.get("/summary")

    def test_bad_parameters_are_named(self):
        self.world.put()
        for name, text in (("up", "w"), ("up", ""), ("ignore", "water"), ("min", "0,0,0")):
            with self.subTest(name), self.refused(400, naming=name):
                self.world.get("/heightmap", **{name: text})
        with self.refused(400, "unknown_parameter", "up"):
            self.world.get("/summary", up="y")
