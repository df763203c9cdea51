"""Creating, describing, listing and deleting worlds."""

from support import Model, ServerTest


class Lifecycle(ServerTest):
    def test_put_creates_an_empty_world_once(self):
        self.assertEqual([self.world.put().status for _ in range(2)], [201, 200])
        self.assertEqual(self.world.info()["name"], "main")
        self.assert_holds(self.world, Model())

    def test_put_leaves_an_existing_world_alone(self):
        self.world.insert([(1, 2, 3, 4)])
        self.assertEqual(self.world.put().status, 200)
        self.assertEqual((self.world.info()["revision"], self.world.value(1, 2, 3)), (1, 4))

    def test_every_read_of_a_missing_world_is_404_and_creates_nothing(self):
        for path in ("", "/voxels", "/voxels/0,0,0", "/ray?origin=0,0,0&direction=1,0,0"):
            with self.subTest(path), self.refused(404, naming="main"):
                self.world.get(path)
        with self.refused(404):
            self.world.post("/rays", {"rays": []})
        with self.refused(404):
            self.world.delete()
        self.assertEqual(self.api.get("/v1/worlds").json, {"worlds": [], "next": None})

    def test_a_world_made_again_starts_empty_and_continues_its_revisions(self):
        self.world.insert(self.random_rows(500, 200))
        self.server.restart()
        before = self.world.insert([(0, 0, 0, 1)])["revision"]
        self.assertEqual(self.world.delete().status, 204)
        with self.refused(404):
            self.world.info()
        self.server.crash_and_restart()
        self.assertGreater(self.world.insert([(9, 9, 9, 2)])["revision"], before)
        self.server.restart()
        self.assert_holds(self.world, Model.of([(9, 9, 9, 2)]))

    def test_worlds_with_similar_names_share_nothing(self):
        names = ["a", "A", "a.", "a.b", "a-", "a_", "aa", "a" * 64]
        for value, name in enumerate(names, 1):
            self.api.world(name).insert([(0, 0, 0, value)])
        self.server.restart()
        self.api.world("a").delete()
        self.server.restart()
        values = [self.api.world(name).value(0, 0, 0) for name in names[1:]]
        self.assertEqual(values, list(range(2, len(names) + 1)))

    def test_names_outside_the_rules_are_refused(self):
        for name in (".hidden", "..", "a" * 65, "a%20b", "a%2Fb", "a%00", "caf%C3%A9", "a*"):
            with self.subTest(name), self.refused(400):
                self.api.world(name).put()


class Description(ServerTest):
    def test_bounds_shrink_as_voxels_are_erased(self):
        model = Model.of(self.random_rows(40, 5000))
        self.world.insert(model.rows())
        while model:
            erased = [(*cell, 0) for cell in list(model)[:8]]
            model.apply(erased)
            self.world.insert(erased)
            self.assert_holds(self.world, model)

    def test_a_solid_chunk_is_stored_in_far_fewer_bytes_than_noise(self):
        solid = self.api.world("solid")
        solid.insert((x, y, z, 7) for x in range(32) for y in range(32) for z in range(32))
        self.world.insert(self.random_rows(32**3, 16, center=(32, 32, 32)))
        self.server.restart()
        sizes = [world.info()["bytes"]["stored"] for world in (solid, self.world)]
        self.assertTrue(0 < sizes[0] < sizes[1] / 50, sizes)


class Listing(ServerTest):
    def test_pages_give_every_world_once_in_order(self):
        names = sorted(f"w{self.random.getrandbits(30):x}" for _ in range(11))
        for name in self.random.sample(names, len(names)):
            self.api.world(name).put()
        self.api.world(names.pop(4)).delete()
        for limit in (1, 3, 10, 11):
            pages = [page["worlds"] for page in self.api.pages("/v1/worlds", limit=limit)]
            self.assertEqual([world["name"] for page in pages for world in page], names)
            self.assertLessEqual(max(map(len, pages)), limit)

    def test_entries_are_current_before_and_after_a_crash(self):
        self.world.insert([(0, 0, 0, 1), (1, 0, 0, 1)])
        self.world.insert([(900, 0, 0, 1)])
        expected = [{"name": "main", "revision": 2, "voxels": 3}]
        self.assertEqual(self.api.get("/v1/worlds").json["worlds"], expected)
        self.server.crash_and_restart()
        self.assertEqual(self.api.get("/v1/worlds").json["worlds"], expected)
