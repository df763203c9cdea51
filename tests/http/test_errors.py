"""Bad input gets an error that says what is wrong and where, and changes nothing."""

import contextlib

from support import INT32_MAX, INT32_MIN, UINT32_MAX, Model, ServerTest, Wire, pack_voxels


class Refusals(ServerTest):
    FLAGS = ("--max-body", "256K")

    def setUp(self):
        super().setUp()
        self.model = Model.of(self.random_rows(200, 70))
        self.world.insert(self.model.rows())

    @contextlib.contextmanager
    def refused_harmlessly(self, label, status, code=None, naming=None):
        with self.subTest(label):
            with self.refused(status, code, naming):
                yield
            self.assertEqual(self.world.get().revision, 1)
            self.assert_same_cells(self.world.read(), self.model)

    def test_a_bad_row_is_named_and_the_good_rows_before_it_are_dropped(self):
        bad_rows = [
            [0.5, 0, 0, 1],
            [0, INT32_MIN - 1, 0, 1],
            [0, 0, 1e300, 1],
            ["1", 0, 0, 1],
            [0, 0, 0, UINT32_MAX + 1],
            [0, 0, 0, -3],
            [0, 0, 0, "#12345"],
            [0, 0, 0, True],
            [0, 0, 0],
            [0, 0, 0, 1, 1],
            {"x": 0, "y": 0, "value": 1},
            {"x": 0, "y": 0, "z": 0, "value": 1, "colour": 2},
            7,
        ]
        for row in bad_rows:
            with self.refused_harmlessly(row, 400, naming="[2]"):
                self.world.post("/voxels", {"voxels": [[500, 0, 0, 1], [501, 0, 0, 1], row]})

    def test_a_fractional_coordinate_has_a_code_for_programs(self):
        with self.refused_harmlessly("1.25", 400, "bad_coordinate", naming="1.25"):
            self.world.post("/voxels", [[0, 1.25, 0, 1]])

    def test_malformed_json_is_refused(self):
        row = "[500,0,0,1]"
        texts = ["", "{}", "null", f"[{row}", f"[{row},]", f"[{row}] x", f"[{row} {row}]"]
        texts += ["[[01,0,0,1]]", "[[NaN,0,0,1]]", "[" * 100_000, f'{{"voxel": [{row}]}}']
        for text in texts:
            with self.refused_harmlessly(text[:40], 400):
                self.world.post("/voxels", text, format="json")

    def test_damaged_binary_bodies_are_refused(self):
        source = self.api.world("source")
        source.insert(self.random_rows(300, 100))
        adfs = source.get("/voxels", format="adfs").body
        for at in self.random.sample(range(len(adfs)), 12):
            flipped = adfs[:at] + bytes([adfs[at] ^ 0x10]) + adfs[at + 1 :]
            for label, body in (("cut", adfs[:at]), ("flipped", flipped)):
                with self.refused_harmlessly(f"{label} at {at}", 400):
                    self.world.post("/voxels", body, format="adfs")
        with self.refused_harmlessly("part of a record", 400):
            self.world.post("/voxels", pack_voxels([(500, 0, 0, 1)] * 2)[:-1], format="bin")

    def test_bin_is_never_guessed(self):
        with self.refused_harmlessly("unnamed", 400, naming="format"):
            self.world.post("/voxels", pack_voxels([(500, 0, 0, 1)]))

    def test_an_offset_may_not_push_a_voxel_out_of_range(self):
        for offset in ((0, INT32_MAX, 0), (0, 0, INT32_MIN)):
            with self.refused_harmlessly(offset, 400):
                self.world.insert([(0, 0, 0, 1), (0, 1, -1, 1)], offset=offset)

    def test_a_bad_parameter_is_named(self):
        cases = [
            ("min=1,2&max=3,4,5", "min"),
            ("min=0,0,0&max=1,1,1.5", "max"),
            ("min=0,0,0&max=1,1,2147483648", "max"),
            ("min=0,0,0", "max"),
            ("limit=0", "limit"),
            ("limit=many", "limit"),
            ("limit=5&limit=6", "limit"),
            ("cursor=nonsense", "cursor"),
            ("format=gif", "gif"),
            ("maximum=1,1,1", "maximum"),
        ]
        for query, name in cases:
            with self.refused_harmlessly(query, 400, naming=name):
                self.world.get(f"/voxels?{query}")
        with self.refused_harmlessly("on a write", 400, naming="ofset"):
            self.world.insert([(500, 0, 0, 1)], ofset=(1, 1, 1))
        with self.refused_harmlessly("on a delete", 400, naming="dry_run"):
            self.world.delete(dry_run=True)

    def test_quoted_input_cannot_break_the_error_document(self):
        for name in ("%22%5C", "%0D%0AX:1", "%FF%FE", "%E2%82%AC" * 400):
            with self.refused_harmlessly(name[:20], 400):
                self.world.get(f"/voxels?{name}=1")

    def test_unknown_paths_and_methods_are_told_apart(self):
        with self.refused_harmlessly("path", 404):
            self.world.get("/voxles")
        with self.refused(405) as refusal:
            self.world.delete("/voxels")
        self.assertRegex(refusal.exception.reply.headers["Allow"], "GET.*POST")

    def test_a_body_may_be_as_large_as_the_limit_and_no_larger(self):
        body = pack_voxels([(0, 0, 0, 1)] * (256 * 1024 // 16))
        self.assertEqual(self.api.world("other").post("/voxels", body, format="bin").status, 200)
        with self.refused_harmlessly("one more record", 413):
            self.world.post("/voxels", body + body[:16], format="bin")

    def test_an_abandoned_upload_applies_nothing(self):
        body = pack_voxels([(500, 0, 0, 1), (501, 0, 0, 1)])
        wire = self.connect()
        wire.send(Wire.message("POST", f"{self.world.path}/voxels?format=bin", body)[:-16])
        wire.close()
        self.server.restart()
        self.assert_holds(self.world, self.model)

    def test_a_refused_first_write_creates_no_world(self):
        with self.refused(400):
            self.api.world("new").post("/voxels", [[0, 0, 0, -1]])
        with self.refused(404):
            self.api.world("new").info()
