"""Compressed bodies and replies."""

import gzip
import struct

from support import ServerTest

GZIPPED = {"Content-Encoding": "gzip"}
ACCEPTS = {"Accept-Encoding": "gzip"}
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def zstd_frame(data):
    """One raw block of up to 255 bytes."""
    return ZSTD_MAGIC + bytes([0x20, len(data)]) + (len(data) << 3 | 1).to_bytes(3, "little") + data


class Bodies(ServerTest):
    FLAGS = ("--max-body", "1MiB", "--max-in-flight", "1MiB")

    def test_bodies_are_inflated_with_or_without_the_header(self):
        cases = [("gzip", gzip.compress), ("x-gzip", gzip.compress), ("zstd", zstd_frame)]
        for value, (coding, pack) in enumerate(cases, 1):
            for y, headers in enumerate([{"Content-Encoding": coding}, {}]):
                self.world.post(
                    "/voxels", pack(b"0,%d," % y) + pack(b"0,%d" % value), headers=headers
                )
                self.assertEqual(self.world.value(0, y, 0), value)

    def test_a_compressed_file_may_be_compressed_for_the_trip(self):
        self.world.post("/voxels", gzip.compress(zstd_frame(b"[[0,0,0,5]]")), headers=GZIPPED)
        self.assertEqual(self.world.value(0, 0, 0), 5)

    def test_records_that_start_like_a_compressed_file_stay_records(self):
        (x,) = struct.unpack("<i", ZSTD_MAGIC)
        self.world.insert([[x, 0, 0, 3]])
        self.assertEqual(self.world.value(x, 0, 0), 3)

    def test_other_routes_inflate_too(self):
        self.world.insert([[0, 0, 0, 1]])
        rays = struct.pack("<7d", 0.5, 0.5, -3, 0, 0, 1, 9) * 5000
        plain = self.world.post("/rays", rays, format="bin").body
        packed = self.world.post(
            "/rays", gzip.compress(rays), format="bin", headers=GZIPPED | ACCEPTS
        )
        self.assertTrue(gzip.decompress(packed.body) == plain)

    def test_bad_codings_are_named(self):
        with self.refused(400, "bad_encoding", '"br"'):
            self.world.post("/voxels", b"[]", headers={"Content-Encoding": "br"})
        with self.refused(400, "bad_encoding", "cut short"):
            self.world.post("/voxels", gzip.compress(b"[]")[:-1], headers=GZIPPED)

    def test_max_body_counts_inflated_bytes(self):
        body = b"[[0,0,0,1]]".ljust(1 << 20)
        self.assertEqual(self.world.post("/voxels", gzip.compress(body)).json["changed"], 1)
        with self.refused(413, "body_too_large"):
            self.world.post("/voxels", gzip.compress(body + b" "))

    def test_max_in_flight_counts_inflated_bytes(self):
        wire = self.connect()
        wire.send(
            b"POST /v1/worlds/main/voxels HTTP/1.1\r\nHost: localhost\r\n"
            b"Content-Length: 900000\r\nExpect: 100-continue\r\n\r\n"
        )
        self.assertEqual(wire.read_head().status, 100)
        with self.refused(503, "too_many_uploads"):
            self.world.post("/voxels", gzip.compress(b"[]".ljust(500000)))

    def test_a_retry_may_be_compressed_differently(self):
        key = {"Idempotency-Key": "once"}
        self.world.post("/voxels", b"[[0,0,0,1]]", headers=key)
        again = self.world.post("/voxels", gzip.compress(b"[[0,0,0,1]]"), headers=key | GZIPPED)
        self.assertEqual(again.headers["Idempotent-Replayed"], "true")


class Replies(ServerTest):
    def setUp(self):
        super().setUp()
        self.world.insert(self.random_rows(30000, 60))

    def test_large_replies_follow_accept_encoding(self):
        for query in ({}, {"format": "csv"}, {"format": "bin", "min": [0] * 3, "max": [60] * 3}):
            plain = self.world.get("/voxels", **query)
            packed = self.world.get("/voxels", headers=ACCEPTS, **query)
            self.assertTrue(gzip.decompress(packed.body) == plain.body)
            self.assertEqual(packed.headers.get_all("Content-Encoding"), ["gzip"])
            for reply in (plain, packed):
                self.assertEqual(reply.headers.get_all("Vary"), ["Accept-Encoding"])

    def test_a_zstd_export_can_be_imported(self):
        reply = self.world.get("/voxels", format="csv", headers={"Accept-Encoding": "gzip, zstd"})
        self.assertEqual((reply.headers["Content-Encoding"], reply.body[:4]), ("zstd", ZSTD_MAGIC))
        copy = self.api.world("copy")
        copy.post("/voxels", reply.body)
        self.assert_same_cells(copy.read(), self.world.read())

    def test_small_and_compressed_replies_stay_as_they_are(self):
        for query in ({"limit": 5}, {"format": "adfs"}):
            self.assertNotIn(
                "Content-Encoding", self.world.get("/voxels", headers=ACCEPTS, **query).headers
            )

    def test_a_compressed_reply_has_a_weak_tag_that_revalidates(self):
        strong = self.world.get("/voxels", format="bin").headers["ETag"]
        tag = self.world.get("/voxels", format="bin", headers=ACCEPTS).headers["ETag"]
        self.assertEqual(tag, f"W/{strong}")
        again = self.world.get("/voxels", format="bin", headers=ACCEPTS | {"If-None-Match": tag})
        self.assertEqual(
            (again.status, again.headers["ETag"], again.headers["Vary"]),
            (304, tag, "Accept-Encoding"),
        )
