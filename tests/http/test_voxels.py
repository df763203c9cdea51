"""Inserting voxels and reading them back by cell, box and page."""

import itertools

from support import INT32_MAX, INT32_MIN, UINT32_MAX, Model, ServerTest


class Inserts(ServerTest):
    def test_changed_counts_only_cells_that_end_up_different(self):
        self.world.insert([(0, 0, 0, 1), (1, 0, 0, 1), (2, 0, 0, 1)])
        rewritten, restored = [(0, 0, 0, 1)], [(1, 0, 0, 9), (1, 0, 0, 1)]
        erased, never_there = [(2, 0, 0, 0)], [(3, 0, 0, 5), (3, 0, 0, 0)]
        reply = self.world.insert(rewritten + restored + erased + never_there)
        self.assertEqual(reply, {"revision": 2, "changed": 1})

    def test_an_edit_that_changes_nothing_still_takes_a_revision(self):
        replies = [self.world.post("/voxels", []).json, self.world.insert([(0, 0, 0, 0)])]
        self.assertEqual(replies, [{"revision": 1, "changed": 0}, {"revision": 2, "changed": 0}])

    def test_offset_moves_every_voxel(self):
        rows = self.random_rows(300, 90)
        self.world.insert(rows, offset=(1000, -7, INT32_MAX - 90))
        moved = [(x + 1000, y - 7, z + INT32_MAX - 90, value) for x, y, z, value in rows]
        self.assert_holds(self.world, Model.of(moved))

    def test_cells_beside_chunk_borders_and_range_ends_stay_distinct(self):
        edges = (INT32_MIN, INT32_MIN + 1, -65, -64, -1, 0, 63, 64, INT32_MAX - 1, INT32_MAX)
        cells = itertools.product(edges, repeat=3)
        model = Model.of((*cell, UINT32_MAX - index) for index, cell in enumerate(cells))
        self.world.insert(model.rows())
        self.assert_holds(self.world, model)
        for cell in self.random.sample(list(model), 50):
            self.assertEqual(self.world.value(*cell), model[cell])
        self.assertEqual(self.world.value(1, 1, 1), 0)

    def test_a_run_of_edits_matches_the_model(self):
        model = Model()
        for revision in range(1, 31):
            reach = self.random.choice((2, 20, 200, 1 << 30))
            rows = self.random_rows(self.random.choice((1, 30, 900)), reach, values=range(4))
            rows += [(*cell, 0) for cell in self.random.sample(list(model), len(model) // 4)]
            expected = {"revision": revision, "changed": model.apply(rows)}
            self.assertEqual(self.world.insert(rows), expected)
            self.assert_holds(self.world, model)


class Regions(ServerTest):
    def setUp(self):
        super().setUp()
        self.model = Model.of(self.random_rows(1500, 9) + self.random_rows(1500, 150))
        self.world.insert(self.model.rows())

    def listed(self, **query):
        pages = [page["voxels"] for page in self.world.pages("/voxels", **query)]
        self.assertLessEqual(max(map(len, pages)), query["limit"])
        return Model.from_listing([row for page in pages for row in page])

    def test_a_box_includes_both_corners_given_in_any_order(self):
        for _ in range(40):
            first, second = self.random.sample(list(self.model), 2)
            low, high = list(map(min, first, second)), list(map(max, first, second))
            found = self.world.read(min=first, max=second)
            self.assert_same_cells(found, self.model.within(low, high))

    def test_the_largest_box_holds_the_whole_world(self):
        found = self.world.read(min=[INT32_MIN] * 3, max=[INT32_MAX] * 3)
        self.assert_same_cells(found, self.model)

    def test_commas_may_be_percent_encoded(self):
        encoded = self.world.get("/voxels?min=-3%2C-3%2c-3&max=3%2C3%2C3").json
        self.assertEqual(encoded, self.world.get("/voxels?min=-3,-3,-3&max=3,3,3").json)
        x, y, z, value = encoded["voxels"][0]
        self.assertEqual(self.world.get(f"/voxels/{x}%2C{y}%2C{z}").json["value"], value)

    def test_pages_of_any_size_give_each_voxel_once(self):
        for limit in (37, 1000, len(self.model) - 1, len(self.model)):
            self.assert_same_cells(self.listed(limit=limit), self.model)
        low, high = (-2, -3, -1), (1, 2, 3)
        self.assert_same_cells(
            self.listed(limit=1, min=low, max=high), self.model.within(low, high)
        )

    def test_a_cursor_outlives_its_voxel_growth_and_a_restart(self):
        first = self.world.get("/voxels", limit=1000).json
        cursor = first["next"]
        rest = self.world.get("/voxels", cursor=cursor).json["voxels"]
        self.world.insert([(*row[:3], 0) for row in (first["voxels"][-1], rest[0])])
        self.world.insert([(INT32_MIN, 0, INT32_MAX, 1)])
        self.server.restart()
        page = self.world.get("/voxels", cursor=cursor).json
        self.assertEqual(page["revision"], 3)
        self.assertEqual([row for row in page["voxels"] if row[0] != INT32_MIN], rest[1:])

    def test_every_read_names_its_revision(self):
        self.world.insert([(0, 0, 0, 1)])
        paths = ["", "/voxels/0,0,0", "/ray?origin=0,0,0&direction=1,1,1"]
        paths += [f"/voxels?format={name}" for name in ("json", "bin", "adfs")]
        replies = [self.world.get(path) for path in paths] + [self.world.post("/rays", [])]
        self.assertEqual([reply.revision for reply in replies], [2] * len(replies))


class LargeListing(ServerTest):
    def test_a_page_holds_100000_voxels_unless_told_otherwise(self):
        self.world.insert((x, 0, z, 1) for x in range(317) for z in range(316))
        sizes = [len(page["voxels"]) for page in self.world.pages("/voxels")]
        self.assertEqual(sizes, [100_000, 172])


class RepeatedParameters(ServerTest):
    def test_a_list_may_be_spelled_as_single_items_in_a_row(self):
        self.world.post("/voxels?offset=%2D10&offset=200&offset=3", [[0, 0, 0, 1], [0, 1, 0, 2]])
        box = "min=-10&min=0&min=3&%6dax=-10&max=%32%301&max=3"
        heights = self.world.get(f"/heightmap?ignore=7&ignore=2&{box}").json["heights"]
        self.assertEqual(heights, [[200]])

    def test_any_other_repetition_is_refused(self):
        self.world.insert([[0, 0, 0, 1]])
        for query in (
            "limit=1&limit=1",
            "min=0,0,0&min=0,0,0&max=0,0,0",
            "min=0,0&min=0&max=0,0,0",
            "min=0&min=0,0&max=0,0,0",
            "min=0&min=&min=0&max=0,0,0",
            "min=0&max=0&min=0&max=0&min=0&max=0",
        ):
            with self.subTest(query), self.refused(400, "bad_parameter", naming="given twice"):
                self.world.get(f"/voxels?{query}")
