"""CSV, JSON and JSON Lines as people save them, with colours and block names."""

import csv
import io
import json

from support import ServerTest

NAMES = [
    "minecraft:stone",
    "minecraft:oak_stairs[facing=east,half=top]",
    "default:chest[param2=3]",
    "3d_armor:stand",
]


def quoted_csv(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()


def joined(separator, rows):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def json_lines(rows):
    return "".join(json.dumps(row) + "\r\n" for row in rows)


def objects(fields, rows):
    return [dict(zip(fields, row)) for row in rows]


def names_in(world):
    palette = world.get("/palette").json["palette"]
    return {cell: palette[str(value)]["name"] for cell, value in world.read().items()}


class PointLists(ServerTest):
    def test_block_names_come_through_every_form(self):
        rows = [[*self.random_cell(5), self.random.choice(NAMES)] for _ in range(300)]
        fields = ["x", "y", "z", "block"]
        texts = [
            quoted_csv(fields, rows),
            joined(",", rows),
            joined(" ", rows),
            joined(",", [row[::-1] for row in [fields, *rows]]),
            json.dumps(rows),
            json_lines(objects(fields, rows)),
            json_lines(objects(fields[::-1], [row[::-1] for row in rows])),
        ]
        expected = {(x + 100, y, z): name for x, y, z, name in rows}
        for text in texts:
            with self.subTest(text[:60]):
                self.assertEqual(names_in(self.imported(text, offset=[100, 0, 0])), expected)

    def test_names_take_the_worlds_values_and_air_changes_nothing(self):
        self.world.insert([[0, 0, 0, 1]])
        self.world.put("/palette", {"palette": {"50": {"name": "stone"}}})
        self.world.post("/voxels", b"x,y,z,name\n0,0,0,air\n1,0,0,stone\n2,0,0,Oak Planks\n")
        self.assertEqual(self.world.read(), {(0, 0, 0): 1, (1, 0, 0): 50, (2, 0, 0): 2})
        self.assertEqual(self.world.get("/palette").json["palette"]["2"]["name"], "Oak Planks")

    def test_colours_come_through_every_form(self):
        rows = [[*self.random_cell(5), *self.random.randbytes(3)] for _ in range(300)]
        fields = ["x", "y", "z", "r", "g", "b"]
        colors = [[*row[:3], "#" + bytes(row[3:]).hex()] for row in rows]
        texts = [
            quoted_csv(fields, rows),
            "//X,Y,Z,R,G,B\n" + joined(",", rows),
            joined(" ", rows),
            quoted_csv(fields, [[*row[:3], *(level / 255 for level in row[3:])] for row in rows]),
            json.dumps(objects(fields, rows)),
            json_lines(objects(["x", "y", "z", "color"], colors)),
        ]
        expected = {tuple(row[:3]): int.from_bytes(bytes([255, *row[3:]]), "big") for row in rows}
        for text in texts:
            with self.subTest(text[:60]):
                self.assert_same_cells(self.imported(text).read(), expected)

    def test_json_lines_are_read_under_their_content_types(self):
        for kind in ["x-ndjson", "jsonl; charset=utf-8", "json"]:
            headers = {"Content-Type": f"application/{kind}"}
            world = self.imported("[1,2,3,4]\n[5,6,7,8]\n", headers=headers)
            self.assertEqual(world.read(), {(1, 2, 3): 4, (5, 6, 7): 8})

    def test_a_bad_name_is_placed_and_nothing_is_applied(self):
        self.world.put()
        long = b"a:" + b"b" * 300
        for body, status, code in [
            (b"1,2,3,a:b\n1,2,4,a:caf\xe9\n", 400, "bad_value"),
            (b"1,2,3,a:b\n1,2,4,7\n", 400, "bad_value"),
            (b"1,2,3,a:b\n1,2,4,%s\n" % long, 413, "name_too_long"),
            (b'[1,2,3,"a:b"]\n[1,2,4,"%s"]\n' % long, 413, "name_too_long"),
        ]:
            with self.refused(status, code, "line 2"):
                self.world.post("/voxels", body)
        self.assertEqual((self.world.read(), self.world.get("/palette").json["palette"]), ({}, {}))

    def test_an_edit_takes_only_rows_with_values(self):
        for row, code in [
            ([0, 0, 0], "wrong_length"),
            ([0, 0, 0, 9, 9, 9], "wrong_length"),
            ([0, 0, 0, "minecraft:stone"], "bad_value"),
            ([0, 0, 0, "0xffff8800"], "bad_value"),
            ({"x": 0, "y": 0, "z": 0}, "missing_field"),
            ({"x": 0, "y": 0, "z": 0, "color": "#ff8800"}, "unknown_field"),
        ]:
            with self.refused(400, code):
                self.world.post("/edits", {"ops": [{"op": "set", "voxels": [row]}]})
