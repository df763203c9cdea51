"""Bodies in each format, and how the server tells which one it has."""

import json
import struct

from support import Model, ServerTest

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def vox_chunk(name, content=b"", children=b""):
    return name + struct.pack("<2i", len(content), len(children)) + content + children


def vox_dictionary(**entries):
    texts = [text.encode() for entry in entries.items() for text in entry]
    sized = b"".join(struct.pack("<i", len(text)) + text for text in texts)
    return struct.pack("<i", len(entries)) + sized


def vox_file(size, voxels, scene=b""):
    """One model of (x, y, z, index) voxels, in which index n has the colour #0n0000."""
    content = struct.pack("<i", len(voxels)) + b"".join(map(bytes, voxels))
    palette = b"".join(bytes([index % 256, 0, 0, 255]) for index in range(1, 257))
    chunks = vox_chunk(b"SIZE", struct.pack("<3i", *size)) + vox_chunk(b"XYZI", content)
    chunks += scene + vox_chunk(b"RGBA", palette)
    return b"VOX " + struct.pack("<i", 150) + vox_chunk(b"MAIN", children=chunks)


def vox_transform(node, child, attributes, **frame):
    links = struct.pack("<4i", child, -1, -1, 1)
    content = struct.pack("<i", node) + vox_dictionary(**attributes) + links
    return vox_chunk(b"nTRN", content + vox_dictionary(**frame))


class Json(ServerTest):
    def test_every_spelling_of_a_voxel_means_the_same(self):
        spellings = [
            "[[1000,-2,3,4278190335]]",
            '{"voxels": [[1000, -2, 3, 4278190335]]}',
            '[{"value": 4278190335, "z": 3, "y": -2, "x": 1000}]',
            '\r\n\t [ [ 1e3 , -2.0 , 30E-1 , "#0000ff" ] ]\n',
            '[[1000,-2,3,"#0000FF"]]',
        ]
        for index, text in enumerate(spellings):
            with self.subTest(text):
                world = self.api.world(f"w{index}")
                world.post("/voxels", text, headers=FORM)
                self.assertEqual(world.read(), {(1000, -2, 3): 0xFF0000FF})

    def test_text_may_be_utf8_or_utf16_with_or_without_a_mark(self):
        for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
            for mark in ("", "\ufeff"):
                with self.subTest(encoding=encoding, marked=bool(mark)):
                    world = self.api.world(f"{encoding}.{len(mark)}")
                    world.post("/voxels", f"{mark}[[1,2,3,4]]".encode(encoding), headers=FORM)
                    self.assertEqual(world.read(), {(1, 2, 3): 4})


class RoundTrips(ServerTest):
    def setUp(self):
        super().setUp()
        slab = [(x, y, z, 3) for x in range(-16, 16) for y in range(16) for z in range(56, 72)]
        scattered = self.random_rows(500, 1 << 30, values=range(1, 1 << 32))
        self.model = Model.of(slab + scattered + self.random_rows(2000, 70))
        self.world.insert(self.model.rows())

    def test_an_export_of_the_world_imports_as_the_same_voxels(self):
        for name in ("bin", "adfs"):
            with self.subTest(name):
                copy = self.api.world(name)
                copy.post("/voxels", self.world.get("/voxels", format=name).body, format=name)
                self.assert_holds(copy, self.model)

    def test_rows_of_a_json_page_can_be_posted_back(self):
        copy = self.api.world("copy")
        copy.post("/voxels", {"voxels": self.world.get("/voxels").json["voxels"]})
        self.assert_holds(copy, self.model)

    def test_an_adfs_box_can_be_placed_elsewhere_without_erasing(self):
        low, high = (-13, 3, -50), (41, 66, 65)
        piece = self.world.get("/voxels", format="adfs", min=low, max=high).body
        self.world.post("/voxels", piece, offset=(5, 0, -9), headers=FORM)
        inside = self.model.within(low, high).rows()
        self.model.apply((x + 5, y, z - 9, value) for x, y, z, value in inside)
        self.assert_holds(self.world, self.model)

    def test_an_empty_box_exports_as_something_that_imports(self):
        for name in ("bin", "adfs"):
            with self.subTest(name):
                body = self.world.get("/voxels", format=name, min=[500] * 3, max=[501] * 3).body
                self.assertEqual(self.world.post("/voxels", body, format=name).json["changed"], 0)

    def test_the_format_parameter_outranks_the_content_type(self):
        headers = {"Content-Type": "application/json"}
        self.assertEqual(self.world.insert([(99, 99, 99, 1)], headers=headers)["changed"], 1)
        with self.refused(400):
            self.world.post("/voxels", json.dumps([[0, 0, 0, 1]]), format="adfs", headers=headers)


class MagicaVoxel(ServerTest):
    def test_a_plain_model_keeps_its_coordinates_and_colours(self):
        self.world.post("/voxels", vox_file((4, 5, 6), [(0, 0, 0, 1), (3, 4, 5, 255)]))
        self.assertEqual(self.world.read(), {(0, 0, 0): 0xFF010000, (3, 4, 5): 0xFFFF0000})

    def test_a_scene_places_each_visible_instance_about_its_centre(self):
        group = struct.pack("<i", 1) + vox_dictionary() + struct.pack("<4i", 3, 2, 3, 4)
        shape = struct.pack("<i", 5) + vox_dictionary() + struct.pack("<2i", 1, 0)
        swap_x_and_y = "1"
        scene = [
            vox_transform(0, 1, {}, _t="0 0 100"),
            vox_chunk(b"nGRP", group),
            vox_transform(2, 5, {}, _t="10 0 0"),
            vox_transform(3, 5, {}, _t="-10 0 0", _r=swap_x_and_y),
            vox_transform(4, 5, {"_hidden": "1"}, _t="50 0 0"),
            vox_chunk(b"nSHP", shape + vox_dictionary()),
        ]
        body = vox_file((4, 4, 4), [(3, 0, 2, 7)], b"".join(scene))
        self.world.post("/voxels", body, format="vox")
        self.assertEqual(self.world.read(), {(11, -2, 100): 0xFF070000, (-12, 1, 100): 0xFF070000})

    def test_a_file_cut_short_anywhere_is_refused(self):
        body = vox_file((2, 2, 2), [(0, 0, 0, 1), (1, 1, 1, 2)])
        for size in [*range(1, 80), len(body) - 1]:
            with self.subTest(size=size), self.refused(400):
                self.world.post("/voxels", body[:size], format="vox")
