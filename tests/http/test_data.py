"""Cell data and records: their text, conditions, limits, pages, memory and damage."""

import json
import re

from support import ServerTest, run_voxeld
from support.game import read_game

MAX_DATA_BYTES = 256 << 10
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
STONE = {"op": "fill", "min": [0, 0, 0], "max": [31, 31, 31], "value": 1}


def data(cell, content):
    return {"op": "data", "cell": cell, "data": content}


def record(key, content):
    return {"op": "record", "key": key, "data": content}


class DataTest(ServerTest):
    def setUp(self):
        super().setUp()
        self.edit(STONE)

    def edit(self, *ops, headers=None, **fields):
        return self.world.post("/edits", {"ops": ops, **fields}, headers=headers).json

    def post_text(self, text):
        body = b'{"ops":[{"op":"data","cell":[0,0,0],"data":%s}]}' % text
        return self.world.post("/edits", body)


class Data(DataTest):
    def test_text_is_kept_but_for_white_space(self):
        digits = b"1" * 500
        self.post_text(
            b'{ "a" :\r\n[ 1.50, -0, 1E+400, %s ],\t"b \\n" : "\\ud800\xc5\xbc" }' % digits
        )
        kept = b'{"a":[1.50,-0,1E+400,%s],"b \\n":"\\ud800\xc5\xbc"}' % digits
        self.assertIn(b'"data":%s,' % kept, self.world.get("/data").body)
        self.assertIn(b'"data":%s}' % kept, self.world.get("/changes", since=1).body)

    def test_what_is_not_json_is_refused_with_its_place(self):
        texts = rb"01 1. - .5 1e +1 nul NaN 'a' [1,] [,1] [1 [1}".split()
        texts += [b'{"a"}', b'{"a":1,}', b"{1:2}", b'"\\x"', b'"\\u12g4"', b'"\xff"', b'"\n"', b""]
        for text in texts:
            with self.subTest(text), self.refused(400, "bad_json", "ops[0]: "):
                self.post_text(text)
        self.assertEqual(self.world.info()["revision"], 1)

    def test_size_and_depth_have_exact_limits(self):
        for text, too_much in (
            (b'"%s"' % (b"a" * (MAX_DATA_BYTES - 2)), b'"%s"' % (b"a" * (MAX_DATA_BYTES - 1))),
            (b"[" * 512 + b"]" * 512, b"[" * 513 + b"]" * 513),
        ):
            self.post_text(text)
            with self.refused(413, "data_too_large", "ops[0]: data"):
                self.post_text(too_much)
            self.assertIn(text, self.world.get("/data").body)

    def test_an_edit_may_not_multiply_data_without_limit(self):
        self.edit(data([0, 0, 0], "a" * (MAX_DATA_BYTES - 2)))
        copy = {"op": "copy", "min": [0, 0, 0], "max": [0, 0, 0], "to": [1, 0, 0]}
        with self.refused(413, "edit_too_large", "256 MiB"):
            self.edit(*[copy] * 1024)
        self.assertEqual(len(self.world.get("/data").json["data"]), 1)

    def test_bad_operations_and_conditions_name_their_fault(self):
        for code, naming, body in (
            ("missing_field", '"data"', {"ops": [{"op": "data", "cell": [0, 0, 0]}]}),
            ("bad_key", "ops[1]", {"ops": [record("k", 1), record("", 1)]}),
            ("bad_key", "256 bytes", {"ops": [record("ż" * 128, 1)]}),
            ("unknown_field", '"data"', {"ops": [STONE | {"data": 1}]}),
            ("wrong_length", "expect_data[0]", {"ops": [], "expect_data": [[0, 0, 0]]}),
            ("wrong_type", '"k"', {"ops": [], "expect_records": {"k": "1"}}),
            ("wrong_type", "report", {"ops": [], "report": 1}),
        ):
            with self.subTest(body), self.refused(400, code, naming):
                self.world.post("/edits", body)
        for query in ({"key": b"\xff"}, {"key": ""}, {"key": "a", "prefix": "a"}, {"cursor": "zz"}):
            with self.subTest(query), self.refused(400):
                self.world.get("/records?" + "&".join(f"{n}={quoted(v)}" for n, v in query.items()))

    def test_conditions_see_the_world_before_the_edit_and_a_rewrite_counts(self):
        self.edit(data([1, 2, 3], []), record("k", 1), expect_data=[[1, 2, 3, 0]])
        self.edit(data([1, 2, 3], []), expect_data=[[1, 2, 3, 2]], expect_records={"k": 2, "x": 0})
        with self.refused(409, "data_mismatch", "cell 1,2,3: it was written at revision 3"):
            self.edit(record("k", None), expect_data=[[1, 2, 3, 2]])
        with self.refused(409, "record_mismatch", '"x": there is none'):
            self.edit(expect_records={"x": 2})
        with self.refused(409, "cell_empty", "cell 1,2,3"):
            self.edit(record("k", None), STONE | {"value": 0}, data([1, 2, 3], 1))
        self.assertEqual(read_game(self.world)[1:], ({(1, 2, 3): ([], 3)}, {"k": (1, 2)}))

    def test_once_sets_its_record_only_with_its_voxels_and_a_retry_is_no_conflict(self):
        with self.refused(400):
            self.world.post("/voxels", b"short", format="bin", once="a/ż")
        for _ in range(2):
            reply = self.world.insert([], once="a/ż", headers={"Idempotency-Key": "k"})
            self.assertEqual(reply, {"revision": 2, "changed": 0})
        with self.refused(409, "record_mismatch"):
            self.world.insert([[99, 0, 0, 1]], once="a/ż")
        self.assertEqual(read_game(self.world)[2], {"a/ż": (True, 2)})

    def test_a_prefix_and_a_key_select_exactly(self):
        keys = ["a", "a/", "a/1", "a/\U0010ffff", "a0", "b", "a/" + "x" * 253]
        self.edit(*(record(key, 1) for key in keys))
        for prefix in ("", "a", "a/", "a/1", "c", keys[-1]):
            pages = self.world.pages("/records", prefix=prefix, limit=2)
            found = [entry["key"] for page in pages for entry in page["records"]]
            self.assertEqual(found, sorted(key for key in keys if key.startswith(prefix)))
        self.assertEqual(len(self.world.get("/records", key="a").json["records"]), 1)
        self.assertEqual(self.world.get("/records", key="a/2").json["records"], [])

    def test_data_changes_its_chunk_and_the_tags_that_cover_it(self):
        def tags():
            return [self.world.get(path).headers["ETag"] for path in paths]

        paths = ["/data?min=0,0,0&max=1,1,1", "/records", "/data?min=64,0,0&max=65,1,1"]
        for op, differ in (
            (data([0, 0, 0], 1), [0]),
            (record("k", 1), [1]),
            (record("k", None), [1]),
        ):
            before = tags()
            revision = self.edit(op)["revision"]
            self.assertEqual([n for n, tag in enumerate(tags()) if tag != before[n]], differ)
            chunks = self.world.get("/chunks", since=revision - 1).json["chunks"]
            self.assertEqual(len(chunks), int(op["op"] == "data"))

    def test_a_feed_has_data_in_its_box_records_without_one_and_chunks_for_much(self):
        boxed, whole = self.follow(min=[0, 0, 0], max=[9, 9, 9]), self.follow()
        self.edit(record("k", 1))
        self.edit(data([20, 0, 0], 1))
        self.edit(data([1, 0, 0], "a" * 200_000), data([20, 0, 0], "b" * 200_000), record("k", 2))
        self.edit(*(data([n % 32, n // 32 % 32, n // 1024], n) for n in range(4097)))
        fields = [sorted({*change} - {"revision", "time", "actor"}) for change in whole.take(4)]
        self.assertEqual(
            fields,
            [
                ["changed", "records", "voxels"],
                ["changed", "data", "voxels"],
                ["changed", "chunks", "records"],
                ["changed", "chunks"],
            ],
        )
        first, second = boxed.take(2)
        self.assertEqual(first["data"], [{"cell": [1, 0, 0], "data": "a" * 200_000}])
        self.assertEqual(
            (first["revision"], "records" in first, len(second["data"])), (4, False, 401)
        )

    def test_a_retry_gets_its_report_again(self):
        self.edit(data([0, 0, 0], ["gem"]))
        blast = [STONE | {"value": 2}, {"op": "set", "voxels": [[5, 5, 5, 0], [40, 0, 0, 3]]}]
        expected = {
            "revision": 3,
            "changed": 32**3 + 1,
            "removed": {"1": 32**3},
            "added": {"2": 32**3 - 1, "3": 1},
            "removed_data": [{"cell": [0, 0, 0], "data": ["gem"]}],
        }
        for after in (self.edit, self.server.restart, self.edit):
            self.assertEqual(
                self.edit(*blast, report=True, headers={"Idempotency-Key": "k"}), expected
            )
            after()

    def test_a_damaged_page_is_named_and_the_rest_is_served(self):
        self.edit(data([0, 0, 0], self.random.randbytes(30_000).hex()))
        self.server.stop()
        file = self.server.data / "data.mdb"
        contents = bytearray(file.read_bytes())
        frames = [found.start() for found in re.finditer(re.escape(ZSTD_MAGIC), contents)]
        (start,) = [start for start in frames if start % 4096 == 16]  # a value with its own pages
        contents[start + 1000] ^= 1
        file.write_bytes(contents)
        result = run_voxeld("check", self.server.data)
        self.assertEqual(result.returncode, 1)
        self.assertIn("world main: cell data", result.stdout)
        self.server.start()
        with self.refused(500, "damaged", "cell data"):
            self.world.get("/data")
        self.assertEqual(self.world.value(0, 0, 0), 1)


def quoted(value):
    return "".join(
        f"%{byte:02x}" for byte in (value if isinstance(value, bytes) else value.encode())
    )


class LittleMemory(DataTest):
    FLAGS = ("--memory", "2M")

    def test_more_data_than_memory_is_loaded_only_where_it_is_read(self):
        expected = {}
        for y in range(32):
            layer = {
                (x, y, z): self.random.randbytes(90).hex() for x in range(32) for z in range(32)
            }
            revision = self.edit(*(data(*each) for each in layer.items()))["revision"]
            expected |= {cell: (text, revision) for cell, text in layer.items()}
        self.assertGreater(len(json.dumps([*expected.values()])), 5 << 20)
        self.server.restart()
        self.assertEqual(
            len(self.world.get("/data", min=[4, 4, 4], max=[7, 7, 7]).json["data"]), 64
        )
        self.assertLessEqual(self.api.metric("voxeld_chunk_loads_total"), 3)
        self.assertTrue(read_game(self.world)[1] == expected)
        self.assertGreater(self.api.metric("voxeld_chunk_evictions_total"), 0)
        self.wait_until(lambda: self.api.metric("voxeld_heap_bytes") < 2.6e6, "eviction")


class LittleDisk(DataTest):
    FLAGS = ("--max-disk", "8M", "--history-size", "1K")

    def test_records_meet_the_quota_and_give_their_space_back(self):
        for _ in range(2):
            with self.refused(507, "disk_full"):
                for count in range(1000):
                    self.edit(record(str(count), self.random.randbytes(20_000).hex()))
            self.assertGreater(count, 100)
            self.server.restart()
            self.assertEqual(len(read_game(self.world)[2]), count)
            for key in range(count):
                self.edit(record(str(key), None))
        self.server.stop()
        self.assertNotIn("level=error", self.server.log)
