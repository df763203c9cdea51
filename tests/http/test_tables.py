"""The csv and dense formats."""

import itertools
import struct

from support import ServerTest


class Tables(ServerTest):
    def test_a_csv_export_is_recognised_in_every_encoding(self):
        self.world.insert(self.random_rows(20000, 100, range(1, 1 << 32)))
        text = self.world.get("/voxels", format="csv").body.decode()
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"):
            copy = self.api.world(encoding)
            copy.post("/voxels", f"Château\r\n{text}".encode(encoding))
            self.assert_same_cells(copy.read(), self.world.read())

    def test_csv_without_its_line_breaks_gets_advice(self):
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        with self.refused(400, "bad_csv", "--data-binary"):
            self.world.post("/voxels", b"1,2,3,45,6,7,8", headers=form)

    def test_dense_has_z_fastest_in_boxes_of_any_shape(self):
        for index, sides in enumerate([(3, 4, 5), (70, 30, 30), (2, 300, 200), (2, 2, 40000)]):
            low = (-2, 2**31 - sides[1], -(2**31))
            box = {"min": low, "max": [start + side - 1 for start, side in zip(low, sides)]}
            cells = list(itertools.product(*(range(a, a + n) for a, n in zip(low, sides))))
            values = self.random.choices([0, 0, 7, 2**32 - 1], k=len(cells))
            body = struct.pack(f"<{len(values)}I", *values)
            world = self.api.world(f"box{index}")
            world.insert([[*cell, 9] for cell in cells[:50]])
            world.post("/voxels", body, format="dense", **box)
            self.assert_same_cells(world.read(), {c: v for c, v in zip(cells, values) if v})
            self.assertTrue(world.get("/voxels", format="dense", **box).body == body)

    def test_dense_needs_a_box_that_fits(self):
        self.world.put()
        with self.refused(400, "missing_box"):
            self.world.get("/voxels", format="dense")
        with self.refused(413, "box_too_large"):
            self.world.get("/voxels", format="dense", min=[0] * 3, max=[9999] * 3)
        with self.refused(400, "bad_length", "has 4 bytes, but a box of 2 x 2 x 2 cells needs 32"):
            self.world.post("/voxels", bytes(4), format="dense", min=[0] * 3, max=[1] * 3)

    def test_other_imports_take_no_box(self):
        with self.refused(400, "unexpected_box"):
            self.world.post("/voxels", [[0, 0, 0, 1]], min=[0] * 3, max=[1] * 3)
