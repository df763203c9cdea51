"""Levels of detail and meshes. tests/npm holds the meshes against glTF's own tools."""

import itertools
import json
import struct
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

from support import INT32_MAX, INT32_MIN, Model, ServerTest
from support.traffic import solid_noise


def coarse(model, lod):
    tops = defaultdict(dict)
    for (x, y, z), value in sorted(model.items()):
        tops[x >> lod, y >> lod, z >> lod][x, z] = value
    counts = {cube: Counter(top.values()) for cube, top in tops.items()}
    return Model((cube, max(sorted(count), key=count.get)) for cube, count in counts.items())


def fill(low, high, value):
    return {"ops": [{"op": "fill", "min": low, "max": high, "value": value}]}


def count_triangles(glb):
    document = json.loads(glb[20 : 20 + struct.unpack_from("<I", glb, 12)[0]])
    primitives = [each for mesh in document.get("meshes", ()) for each in mesh["primitives"]]
    return sum(document["accessors"][each["indices"]]["count"] for each in primitives) // 3


class Cubes(ServerTest):
    def setUp(self):
        super().setUp()
        rows = self.random_rows(6000, 20, (1, 2, 3)) + self.random_rows(500, 150, (1, 2, 3))
        self.world.insert(rows)
        self.model = Model.of(rows)

    def scans(self):
        return self.api.metric("voxeld_lod_cache_misses_total")

    def test_a_box_gives_every_cube_that_it_touches_whole(self):
        for lod in range(1, 7):
            self.assert_same_cells(self.world.read(lod=lod), coarse(self.model, lod))
            low, high = zip(*map(sorted, zip(self.random_cell(30), self.random_cell(30))))
            cubes = coarse(self.model, lod).within(
                [n >> lod for n in low], [n >> lod for n in high]
            )
            self.assert_same_cells(self.world.read(lod=lod, min=high, max=low), cubes)

    def test_pages_and_every_format_give_the_same_cubes(self):
        expected = coarse(self.model, 1)
        pages = list(self.world.pages("/voxels", lod=1, limit=700))
        self.assertEqual({page["revision"] for page in pages}, {1})
        self.assertEqual(len(pages), -(-len(expected) // 700))
        rows = [row for page in pages for row in page["voxels"]]
        self.assert_same_cells(Model.from_listing(rows), expected)
        for form in ("csv", "adfs"):
            copy = self.api.world(form)
            copy.post("/voxels", self.world.get("/voxels", lod=1, format=form).body)
            self.assert_same_cells(copy.read(), expected)
        dense = self.world.get("/voxels", lod=1, format="dense", min=(-3, 0, 1), max=(2, 5, 2)).body
        cubes = itertools.product(range(-2, 2), range(3), range(2))
        self.assertEqual(struct.unpack("<24I", dense), tuple(expected.get(n, 0) for n in cubes))

    def test_adfs_version_2_has_the_names_of_the_cubes_and_no_data(self):
        self.world.put("/palette", {"palette": {"2": {"name": "moss"}, "9": {"name": "unused"}}})
        self.world.post("/edits", {"ops": [{"op": "data", "cell": min(self.model), "data": 1}]})
        copy = self.api.world("copy")
        copy.post("/voxels", self.world.get("/voxels", lod=2, format="adfs", version=2).body)
        self.assertEqual(copy.get("/palette").json, {"palette": {"2": {"name": "moss"}}})
        self.assertEqual(copy.get("/data").json["data"], [])

    def test_only_chunks_that_have_changed_are_scanned_again(self):
        chunks = len(self.model.chunks())
        self.world.read(lod=3)
        self.assertEqual(self.scans(), chunks)
        self.world.get("/voxels", lod=3, format="glb", min=(-9, -9, -9), max=(70, 70, 70))
        self.assertEqual(self.scans(), chunks)
        self.world.insert([[7, 7, 7, 9]])
        self.model.apply([[7, 7, 7, 9]])
        self.assert_same_cells(self.world.read(lod=3), coarse(self.model, 3))
        self.assertEqual(self.scans(), chunks + 1)

    def test_kept_cubes_are_not_those_of_another_revision_or_another_life(self):
        self.world.read(lod=4)
        self.world.post("/edits", fill([-30, 15, -30], [30, 15, 30], 8))
        present = self.world.read(lod=4)
        self.assertEqual(present[0, 0, 0], 8)
        corner = {"min": (0, 0, 0), "max": (0, 0, 0)}
        past = self.world.read(lod=4, at=1, **corner)
        self.assertEqual(past, coarse(self.model, 4).within((0, 0, 0), (0, 0, 0)))
        self.assert_same_cells(self.world.read(lod=4), present)
        self.world.delete()
        self.world.insert([[1, 1, 1, 5]])
        self.assertEqual(self.world.read(lod=4), {(0, 0, 0): 5})

    def test_the_tag_follows_the_level_and_the_cubes(self):
        def tag(**query):
            return self.world.get("/voxels", format="bin", **query).headers["ETag"]

        self.assertEqual(len({tag(), tag(lod=1), tag(lod=2)}), 3)
        before = tag(lod=3, min=(0, 0, 0), max=(0, 0, 0))
        self.world.insert([[64, 0, 0, 77]])
        self.assertEqual(tag(lod=3, min=(1, 2, 3), max=(7, 7, 7)), before)
        self.world.insert([[7, 7, 7, 77]])
        self.assertNotEqual(tag(lod=3, min=(0, 0, 0), max=(0, 0, 0)), before)

    def test_the_corners_of_the_grid_have_cubes(self):
        world = self.api.world("corners")
        world.insert([[INT32_MIN] * 3 + [1], [INT32_MAX] * 3 + [2]])
        self.assertEqual(world.read(lod=1), {(-(2**30),) * 3: 1, (2**30 - 1,) * 3: 2})
        for lod in (None, 1, 6):
            self.assertEqual(count_triangles(world.get("/voxels", format="glb", lod=lod).body), 24)

    def test_a_bad_level_is_refused(self):
        for lod in (0, 7, -1, "x", ""):
            with self.subTest(lod), self.refused(400, naming="lod"):
                self.world.get("/voxels", lod=lod)

    def test_readers_agree_with_their_revisions_while_the_world_is_edited(self):
        def read(lod):
            reply = self.world.get("/voxels", lod=lod)
            return lod, reply.revision, Model.from_listing(reply.json["voxels"])

        edits = [self.random_rows(20, 20, (0, 4, 5)) for _ in range(8)]
        with ThreadPoolExecutor(3) as readers:
            results = readers.map(read, [2, 3] * 12)
            for rows in edits:
                self.world.insert(rows)
        for lod, revision, cubes in results:
            model = Model(self.model)
            model.apply(itertools.chain.from_iterable(edits[: revision - 1]))
            self.assert_same_cells(cubes, coarse(model, lod))


class Meshes(ServerTest):
    FLAGS = ("--memory", "32M")
    CHUNK = {"min": (0, 0, 0), "max": (63, 63, 63)}

    def mesh(self, **query):
        return self.world.get("/voxels", format="glb", **query)

    def test_a_mesh_and_its_tag_follow_the_cells_beside_its_box_also_in_the_past(self):
        for lod, beside in ((None, 64), (3, 71), (6, 127)):
            self.world = self.api.world(f"lod-{lod}")
            self.world.insert([[63, 0, 0, 1]])
            alone = self.mesh(lod=lod, **self.CHUNK)
            self.world.insert([[beside, 0, 0, 1]])
            joined = self.mesh(lod=lod, **self.CHUNK)
            self.assertEqual((count_triangles(alone.body), count_triangles(joined.body)), (12, 10))
            self.assertNotEqual(alone.headers["ETag"], joined.headers["ETag"])
            self.assertEqual(self.mesh(lod=lod, at=1, **self.CHUNK).body, alone.body)

    def test_the_tag_follows_the_palette(self):
        self.world.insert([[0, 0, 0, 1]])
        before = self.mesh()
        self.assertEqual(before.headers.get_content_type(), "model/gltf-binary")
        self.assertEqual(self.mesh(headers={"If-None-Match": before.headers["ETag"]}).status, 304)
        self.world.put("/palette", {"palette": {"1": {"color": "#102030"}}})
        self.assertNotEqual(self.mesh().headers["ETag"], before.headers["ETag"])

    def test_a_mesh_past_its_share_of_memory_is_refused_and_a_coarser_one_is_not(self):
        box = {"min": (0, 0, 0), "max": (399, 0, 399)}
        self.world.post("/voxels", solid_noise(self.random, 400 * 400), format="dense", **box)
        with self.refused(413, "mesh_too_large", naming="262144 quads"):
            self.mesh()
        self.assertEqual(count_triangles(self.mesh(lod=2).body), 2 * (2 * 100 * 100 + 4 * 100))

    def test_a_mesh_that_is_not_read_counts_with_its_quads(self):
        box = {"min": (0, 0, 0), "max": (299, 0, 299)}
        self.world.post("/voxels", solid_noise(self.random, 300 * 300), format="dense", **box)
        quad_bytes = 16 * (2 * 300 * 300 + 4 * 300)
        wire = self.connect(receive_buffer_bytes=4096)
        wire.send(wire.message("GET", f"{self.world.path}/voxels?format=glb"))
        self.wait_until(
            lambda: quad_bytes
            < self.api.metric("voxeld_http_reply_bytes")
            < quad_bytes + (1 << 20),
            "the reply to be counted at its size",
        )

    def test_a_mesh_is_not_imported(self):
        self.world.insert([[0, 0, 0, 1]])
        for options in ({"format": "glb"}, {"headers": {"Content-Type": "model/gltf-binary"}}):
            with self.refused(400, "bad_format", naming="exported but not imported"):
                self.world.post("/voxels", self.mesh().body, **options)

    def test_an_unknown_format_is_answered_with_those_that_go_that_way(self):
        self.world.insert([[0, 0, 0, 1]])
        with self.refused(400, naming="one of adfs, vox, schem, bin, vl32, dense, json, csv, glb"):
            self.world.get("/voxels", format="obj")
        with self.refused(400, naming="schem") as caught:
            self.world.post("/voxels", b"x", format="obj")
        self.assertNotIn(b"glb", caught.exception.reply.body)
