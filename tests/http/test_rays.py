"""Rays, one at a time and in batches, against a test of every cell."""

import itertools
import math
import struct

from support import INT32_MAX, INT32_MIN, Model, ServerTest

BIN_RAY = struct.Struct("<7d")
BIN_RESULT = struct.Struct("<3iId3b?I")
MISS = {"hit": False}


class RayTest(ServerTest):
    def cast(self, origin, **query):
        return self.world.get("/ray", origin=origin, **query).json

    def cast_bin(self, rays, **query):
        body = b"".join(
            BIN_RAY.pack(*ray["origin"], *ray["direction"], ray.get("max_distance", math.inf))
            for ray in rays
        )
        reply = self.world.post("/rays", body, format="bin", **query)
        results = []
        for *cell, value, distance, nx, ny, nz, inside, padding in BIN_RESULT.iter_unpack(
            reply.body
        ):
            self.assertEqual(padding, 0)
            hit = {"hit": True, "voxel": cell, "value": value, "distance": distance}
            results.append(hit | {"normal": [nx, ny, nz], "inside": inside} if value else MISS)
        return results

    def assert_result(self, actual, expected, ray):
        def exact(result):
            return {key: part for key, part in result.items() if key not in ("distance", "point")}

        self.assertEqual(exact(actual), exact(expected), ray)
        if expected["hit"]:
            error = abs(actual["distance"] - expected["distance"])
            self.assertLessEqual(error, max(1e-3, 1e-6 * expected["distance"]), ray)


class AgainstBruteForce(RayTest):
    def add_boxes(self, model, center, values):
        rows = []
        for _ in range(25):
            spans = [range(n, n + self.random.randint(1, 4)) for n in self.random_cell(20, center)]
            value = self.random.choice(values)
            rows += [(*cell, value) for cell in itertools.product(*spans)]
        model.apply(rows)
        self.world.insert(rows)

    def aimed_rays(self, model, count):
        """Rays that pass near solid cells, from close by and from other chunks."""
        rays = []
        for cell in self.random.choices(list(model), k=count):
            reach = self.random.choice((1, 10, 300))
            origin = [n + self.random.uniform(-reach, reach) for n in cell]
            direction = [n + self.random.uniform(-1, 2) - o for n, o in zip(cell, origin)]
            rays.append({"origin": origin, "direction": direction})
            if self.random.random() < 0.3:
                rays[-1]["max_distance"] = self.random.uniform(0, 2 * reach)
        return rays

    def assert_all_forms_agree(self, model, rays, ignore=()):
        expected = [model.cast(**ray, ignore=ignore) for ray in rays]
        self.assertEqual({result["hit"] for result in expected}, {True, False})
        batch = {"rays": [ray | {"ignore": ignore} for ray in rays]}
        for results in (
            self.world.post("/rays", batch).json["results"],
            self.cast_bin(rays, ignore=ignore or None),
            [self.cast(**ray, ignore=ignore or None) for ray in rays],
        ):
            for ray, actual, wanted in zip(rays, results, expected, strict=True):
                self.assert_result(actual, wanted, ray)

    def test_rays_follow_edits_and_a_restart_anywhere_in_the_range(self):
        for center in ((0, 0, 0), (INT32_MAX - 30, 100_000, INT32_MIN + 30)):
            self.world, model = self.api.world(f"near{center[1]}"), Model()
            for values in ((1, 2, 3), (0, 0, 4)):
                self.add_boxes(model, center, values)
                self.assert_all_forms_agree(model, self.aimed_rays(model, 100))
            self.server.restart()
            self.assert_all_forms_agree(model, self.aimed_rays(model, 100))

    def test_ignored_values_are_passed_through(self):
        model = Model()
        self.add_boxes(model, (0, 0, 0), (1, 2, 3))
        self.assert_all_forms_agree(model, self.aimed_rays(model, 150), ignore=(3, 1))

    def test_rays_along_grid_lines_belong_to_the_cells_above(self):
        model = Model.of(self.random_rows(150, 5))
        self.world.insert(model.rows())
        rays = []
        for axis, sign in itertools.product(range(3), (1, -1)):
            direction = [sign * (axis == other) for other in range(3)]
            rays += [{"origin": self.random_cell(6), "direction": direction} for _ in range(40)]
        self.assert_all_forms_agree(model, rays)

    def test_a_large_batch_keeps_its_order(self):
        self.world.insert((x, 0, 0, x + 1) for x in range(1000))
        columns = [self.random.randrange(1000) for _ in range(40_000)]
        results = self.cast_bin(
            {"origin": (x + 0.5, 9, 0.5), "direction": (0, -1, 0)} for x in columns
        )
        self.assertTrue([result["value"] - 1 for result in results] == columns)


def runs_of_every_cell(model, origin, direction, max_distance=math.inf, ignore=()):
    """Each run's first voxel, value, distance and exit, for a ray that meets no edge."""
    unit = [part / math.hypot(*direction) for part in direction]
    passed = []
    for cell, value in model.items():
        slabs = [sorted(((n - o) / u, (n + 1 - o) / u)) for n, o, u in zip(cell, origin, unit)]
        enter, leave = max(0, *(near for near, _ in slabs)), min(far for _, far in slabs)
        if enter < leave and enter <= max_distance and value not in ignore:
            passed.append((enter, min(leave, max_distance), list(cell), value))
    runs = []
    for enter, leave, cell, value in sorted(passed):
        if runs and runs[-1][1] == value and runs[-1][3] == enter:
            runs[-1][3] = leave
        else:
            runs.append([cell, value, enter, leave])
    return runs


class Runs(RayTest):
    ALONG_X = {"origin": [-1, 0.5, 0.5], "direction": [1, 0, 0]}

    def cast_all(self, rays, **query):
        return self.world.post("/rays", rays, **query).json["results"]

    def random_ray(self):
        ray = {
            "origin": [64 + self.random.uniform(-7, 7) for _ in range(3)],
            "direction": [self.random.uniform(-1, 1) for _ in range(3)],
            "ignore": self.random.choice([[3], [1]]),
        }
        return ray | self.random.choice([{}, {"max_distance": self.random.uniform(0, 9)}])

    def test_random_rays_agree_with_a_test_of_every_cell_alone_and_in_batches(self):
        rows = self.random_rows(1500, 5, range(1, 3), (64, 64, 64))
        self.world.insert(rows)
        self.server.restart()
        model, rays = Model.of(rows), [self.random_ray() for _ in range(150)]
        singles = [self.cast(**ray, max_hits=4) for ray in rays]
        self.assertEqual(self.cast_all(rays, max_hits=4), singles)
        self.assertEqual(self.cast_all(rays[:3], max_hits=4), singles[:3])
        self.assertEqual({len(result["hits"]) for result in singles}, {0, 1, 2, 3, 4})
        for ray, result, plain in zip(rays, singles, self.cast_all(rays), strict=True):
            hits = result.pop("hits")
            self.assertEqual(result, plain)
            expected = runs_of_every_cell(model, **ray)[:4]
            for hit, (voxel, value, *distances) in zip(hits, expected, strict=True):
                self.assertEqual((hit["voxel"], hit["value"]), (voxel, value), ray)
                self.assertLess(math.dist((hit["distance"], hit["exit"]), distances), 1e-9, ray)

    def test_max_hits_in_the_url_is_a_default_and_other_rays_stay_plain(self):
        self.world.insert((x, 0, 0, 1 + x) for x in range(5))
        rays = [self.ALONG_X | {"max_hits": count} for count in (None, 1, 9)]
        for copies in (1, 3000):
            for default, counts in ((None, [0, 1, 5]), (2, [2, 1, 5])):
                results = self.cast_all(rays * copies, max_hits=default)
                self.assertEqual([len(r.get("hits", [])) for r in results], counts * copies)

    def test_the_most_hits_are_listed_and_a_target_cuts_the_last_run_short(self):
        self.world.insert((x, 0, 0, 1 + x // 2 % 2) for x in range(3000))
        hits = self.cast(**self.ALONG_X, max_hits=1024)["hits"]
        self.assertEqual([hit["exit"] for hit in hits], list(range(3, 2051, 2)))
        self.assertEqual(self.cast_all([self.ALONG_X], max_hits=1024)[0]["hits"], hits)
        self.assertEqual(
            self.cast((0.5, 0.5, 0.5), to=(3, 0.5, 0.5), max_hits=9)["hits"],
            [
                {"voxel": [0, 0, 0], "value": 1, "normal": [0, 0, 0], "distance": 0, "exit": 1.5},
                {
                    "voxel": [2, 0, 0],
                    "value": 2,
                    "normal": [-1, 0, 0],
                    "distance": 1.5,
                    "exit": 2.5,
                },
            ],
        )

    def test_a_bad_max_hits_is_refused_with_its_place(self):
        self.world.insert([(0, 0, 0, 1)])
        for bad in (0, -1, 1025, 1.5, "many"):
            with self.subTest(bad):
                with self.refused(400, naming="max_hits"):
                    self.cast(**self.ALONG_X, max_hits=bad)
                with self.refused(400, naming="max_hits"):
                    self.cast_all([self.ALONG_X], max_hits=bad)
                with self.refused(400, naming="rays[1]: max_hits"):
                    self.cast_all([self.ALONG_X, self.ALONG_X | {"max_hits": bad}])
        with self.refused(400, "bad_number", "1024"):
            self.cast(**self.ALONG_X, max_hits=1025)
        with self.refused(400, "bad_parameter", "max_hits needs format=json"):
            self.cast_bin([self.ALONG_X], max_hits=1)
        with self.refused(413, "too_many_hits", "rays[1024]"):
            self.cast_all([self.ALONG_X] * 1025, max_hits=1024)

    def test_work_is_limited_for_a_ray_and_for_a_request(self):
        self.world.insert((x, 0, 0, 1 + x % 2) for x in range(250_000))
        query = {"max_hits": 1, "ignore": list(range(1, 257))}
        shorter = self.ALONG_X | {"max_distance": 200_000}
        self.assertEqual(self.cast(**shorter, **query), MISS | {"hits": []})
        with self.refused(413, "too_much_work", "max_distance"):
            self.cast(**self.ALONG_X, **query)
        with self.refused(413, "too_much_work", "rays[1]"):
            self.cast_all([shorter, self.ALONG_X], **query)
        with self.refused(413, "too_much_work", "together"):
            self.cast_all([shorter] * 20, **query)


class Rules(RayTest):
    def setUp(self):
        super().setUp()
        self.world.insert([(4, 0, 0, 7), (6, 0, 0, 8)])

    def test_a_hit_gives_cell_value_distance_point_and_face(self):
        self.assertEqual(
            self.cast((4.25, 0.5, -3), direction=(0, 0, 250)),
            {
                "hit": True,
                "voxel": [4, 0, 0],
                "value": 7,
                "distance": 3,
                "point": [4.25, 0.5, 0],
                "normal": [0, 0, -1],
                "inside": False,
            },
        )

    def test_a_line_of_sight_ends_at_its_target(self):
        self.assertEqual(self.cast((0, 0.5, 0.5), to=(3.99, 0.5, 0.5)), MISS)
        self.assertEqual(self.cast((0, 0.5, 0.5), to=(4, 0.5, 0.5))["distance"], 4)

    def test_a_ray_from_within_a_cell_hits_it_unless_it_is_ignored(self):
        hit = self.cast((4.5, 0.5, 0.5), direction=(1, 0, 0))
        self.assertEqual((hit["inside"], hit["distance"], hit["normal"]), (True, 0, [0, 0, 0]))
        self.assertEqual(self.cast((4.5, 0.5, 0.5), direction=(1, 0, 0), ignore=7)["value"], 8)

    def test_each_ray_of_a_batch_has_its_own_options(self):
        ray = {"origin": [0, 0.5, 0.5], "direction": [1, 0, 0]}
        rays = [ray, ray | {"ignore": [7]}, ray | {"max_distance": 3}, ray | {"ignore": [7, 8]}]
        reply = self.world.post("/rays", {"rays": rays}).json
        self.assertEqual(reply["revision"], 1)
        self.assertEqual([result.get("value") for result in reply["results"]], [7, 8, None, None])

    def test_the_length_of_the_direction_does_not_matter(self):
        for length in (1e-300, 1e-9, 1e9, 1e300):
            hit = self.cast((0, 0.5, 0.5), direction=(length, 0, 0))
            self.assertAlmostEqual(hit["distance"], 4)

    def test_rays_that_mean_nothing_are_refused(self):
        queries = [
            "direction=1,0,0",
            "origin=0,0,0",
            "origin=0,0,0&direction=0,-0.0,0",
            "origin=0,inf,0&direction=1,0,0",
            "origin=0,0,0&direction=1,0,0&to=5,0,0",
            "origin=0,0,0&direction=1,0,0&max_distance=-1",
            "origin=0,0,0&direction=1,0,0&max_distance=nan",
            "origin=0,0,0&direction=1,0,0&ignore=water",
        ]
        for query in queries:
            with self.subTest(query), self.refused(400):
                self.world.get(f"/ray?{query}")

    def test_the_bad_ray_of_a_batch_is_named(self):
        good = {"origin": [0, 0, 0], "direction": [1, 0, 0]}
        for bad in ({"direction": [0, 0, 0]}, {"origin": [0, 0]}, {"length": 4}):
            with self.subTest(bad), self.refused(400, naming="[1]"):
                self.world.post("/rays", {"rays": [good, good | bad]})
        with self.refused(400, naming="[2]"):
            self.cast_bin([good, good, good | {"direction": [math.nan, 0, 0]}])
        with self.refused(400):
            self.world.post("/rays", bytes(BIN_RAY.size - 1), format="bin")
