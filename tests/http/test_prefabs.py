"""Copies between worlds and ADFS version 2, which both carry names and data."""

import struct
import zlib

from support import ServerTest
from support.game import read_game

KIT = {
    "1": {"name": "stone", "color": "#808080"},
    "2": {"name": "glass", "color": "#a0c0ff"},
    "3": {"color": "#102030"},
    "4": {"name": "unused"},
    "6": {"name": "sand"},
}
ROW = [1, 2, 3, 5, 6]
COPY = {"op": "copy", "world": "kit", "min": [0, 0, 0], "max": [4, 0, 0], "to": [0, 0, 0]}


def sized(content):
    return bytes([len(content)]) + content


class Prefabs(ServerTest):
    def setUp(self):
        super().setUp()
        self.kit = self.api.world("kit")
        self.kit.put("/palette", {"palette": KIT})
        rows = [[x, 0, 0, value] for x, value in enumerate(ROW)]
        sign = {"op": "data", "cell": [1, 0, 0], "data": {"text": "ż"}}
        self.kit.post("/edits", {"ops": [{"op": "set", "voxels": rows}, sign]})

    def ways_to_bring_the_row(self):
        for name in ("zstd", "none"):
            document = self.kit.get("/voxels", format="adfs", version=2, compression=name).body
            self.api.world(name).put()
            yield self.api.world(name), lambda world: world.post("/voxels", document)
        self.kit.insert([[5, 0, 0, 4]])
        self.world.put()
        yield self.world, lambda world: world.post("/edits", {"ops": [COPY]})

    def row_of(self, world):
        return [world.value(x, 0, 0) for x in range(len(ROW))]

    def test_an_empty_world_gets_the_same_values_and_only_their_entries(self):
        for world, bring in self.ways_to_bring_the_row():
            for _ in range(2):
                revision = bring(world).revision
                self.assertEqual(self.row_of(world), ROW)
                palette = world.get("/palette").json["palette"]
                self.assertEqual(palette, {value: KIT[value] for value in "1236"})
                self.assertEqual(read_game(world)[1], {(1, 0, 0): ({"text": "ż"}, revision)})

    def test_a_name_takes_its_value_here_or_one_that_nothing_uses(self):
        own = {"1": {"name": "lava"}, "9": {"name": "stone"}}
        for world, bring in self.ways_to_bring_the_row():
            world.put("/palette", {"palette": own})
            world.insert([[500, 0, 0, 2], [501, 0, 0, 3], [502, 0, 0, 4]])
            bring(world)
            self.assertEqual(self.row_of(world), [9, 7, 3, 5, 6])
            palette = world.get("/palette").json["palette"]
            self.assertEqual(palette, own | {"6": KIT["6"], "7": KIT["2"]})

    def test_skipped_values_bring_no_name_and_the_own_past_maps_none(self):
        self.world.post("/edits", {"ops": [COPY | {"skip": [2, 3, 6]}]})
        self.assertEqual(self.world.get("/palette").json["palette"], {"1": KIT["1"]})
        self.assertEqual(read_game(self.world)[:2], ({(0, 0, 0): 1, (3, 0, 0): 5}, {}))
        self.kit.put("/palette", {"palette": {"1": {"name": "slate"}, "8": {"name": "stone"}}})
        self.kit.post("/edits", {"ops": [COPY | {"at": 2, "to": [0, 1, 0]}]})
        self.assertEqual(self.kit.value(0, 1, 0), 1)

    def test_version_1_stays_the_default_and_carries_neither(self):
        document = self.kit.get("/voxels", format="adfs").body
        self.assertEqual(document[5], 1)
        self.world.post("/voxels", document)
        self.assertEqual(
            (self.world.get("/palette").json["palette"], read_game(self.world)[1]), ({}, {})
        )
        for query in (
            {"format": "adfs", "version": 3},
            {"format": "csv", "version": 2},
            {"version": 1},
        ):
            with self.refused(400, naming="version"):
                self.kit.get("/voxels", **query)

    def test_much_data_crosses_in_many_records_and_a_box_takes_only_its_own(self):
        cells = [[n % 70, 1, n // 70] for n in range(7000)]
        ops = [{"op": "data", "cell": cell, "data": [n] * 20} for n, cell in enumerate(cells)]
        self.kit.post("/edits", {"ops": [{"op": "set", "voxels": [[*c, 1] for c in cells]}, *ops]})
        document = self.kit.get("/voxels", format="adfs", version=2, min=[3, 1, 0], max=[69, 1, 99])
        self.world.post("/voxels", document.body, offset=[-9, 0, 0])
        expected = {(x - 9, y, z): ([n] * 20, 1) for n, (x, y, z) in enumerate(cells) if x >= 3}
        self.assertTrue(read_game(self.world)[1] == expected)

    def test_a_document_with_bad_data_or_names_is_refused_whole(self):
        def document(*records):
            body = b"\x89ADFS\2" + b"\1\0\0\0\1\7\0\0\0" + b"".join(records) + b"\0"
            return body + struct.pack("<I", zlib.crc32(body))

        def data(text, x=0):
            return b"\3" + sized(bytes([x, 0, 0]) + sized(text))

        for records, naming in (
            ([data(b"{")], "the data of cell 0,0,0"),
            ([data(b"1 2")], "the data of cell 0,0,0"),
            ([data(b"1", x=1)], "cell -1,0,0 has data and no voxel"),
            ([data(b"1"), data(b"2")], "twice"),
            ([b"\2" + sized(b"\7\0" + sized(b"\xff"))], "not UTF-8"),
            ([b"\2" + sized(b"\0\0\0")], "malformed"),
            ([b"\2\0\2\0"], "twice"),
            ([b"\4\5" + sized(b"nonsense")], "zstd"),
            ([b"\5"], "not a kind of record"),
        ):
            with self.subTest(naming), self.refused(400, naming=naming):
                self.world.post("/voxels", document(*records))
        self.assertEqual(self.world.post("/voxels", document(data(b"[ 1,\n2 ]"))).revision, 1)
        self.assertIn(b'"data":[1,2],', self.world.get("/data").body)

    def test_a_bad_copy_names_its_fault_and_changes_nothing(self):
        for status, code, naming, ops in (
            (
                404,
                "world_not_found",
                "ops[1]: there is no world named nowhere",
                [COPY, COPY | {"world": "nowhere"}],
            ),
            (400, "bad_world_name", "ops[1]", [COPY, COPY | {"world": "a b"}]),
            (400, "future_revision", "ops[0]: at is 9, but kit", [COPY | {"at": 9}]),
            (400, "bad_time", "ops[0]", [COPY | {"at": "2026-01-01"}]),
            (400, "bad_rotation", "45", [COPY | {"rotate": 45}]),
            (400, "bad_axis", "mirror", [COPY | {"mirror": "w"}]),
            (400, "bad_coordinate", "z", [COPY | {"rotate": 90, "to": [0, 0, 2**31 - 4]}]),
            (413, "too_many_sources", "ops[64]", [COPY | {"at": n} for n in range(65)]),
        ):
            with self.subTest(code), self.refused(status, code, naming):
                self.world.post("/edits", {"ops": ops})
        with self.refused(404):
            self.world.info()

    def test_a_retry_needs_no_source(self):
        for after in (self.kit.delete, self.world.put):
            reply = self.world.post("/edits", {"ops": [COPY]}, headers={"Idempotency-Key": "k"})
            self.assertEqual(reply.json, {"revision": 1, "changed": 5})
            after()
