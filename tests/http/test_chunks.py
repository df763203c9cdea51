"""Listing chunks and fetching them."""

from collections import Counter
from itertools import product

from support import INT32_MAX, INT32_MIN, Model, Refused, ServerTest

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def chunk_of(cell):
    return tuple(coordinate >> 6 for coordinate in cell[:3])


class Listing(ServerTest):
    def listed(self, **query):
        entries = [
            entry for page in self.world.pages("/chunks", **query) for entry in page["chunks"]
        ]
        return sorted((tuple(e["chunk"]), e["revision"], e["voxels"]) for e in entries)

    def test_pages_match_the_model_for_any_box_and_since_also_after_a_restart(self):
        cells = [self.random_cell(150) for _ in range(60)] + [[INT32_MIN] * 3, [INT32_MAX] * 3]
        model, revisions = Model(), {}
        for revision in range(1, 21):
            rows = [[*cell, self.random.randrange(2)] for cell in self.random.sample(cells, 15)]
            before = dict(model)
            model.apply(rows)
            self.world.insert(rows)
            revisions |= {chunk_of(cell): revision for cell, _ in before.items() ^ model.items()}
        counts = Counter(map(chunk_of, model))
        for turn, since in enumerate([None, 0, 5, 17, 20, 99] * 4):
            if turn == 12:
                self.server.restart()
            low, high = [INT32_MIN] * 3, [INT32_MAX] * 3
            if turn // 6 % 2:
                low, high = self.random_cell(70, [-70] * 3), self.random_cell(70, [70] * 3)
            expected = sorted(
                (chunk, revision, counts[chunk])
                for chunk, revision in revisions.items()
                if (counts[chunk] if since is None else revision > since)
                and all(a <= c <= b for a, c, b in zip(chunk_of(low), chunk, chunk_of(high)))
            )
            limit = self.random.choice([1, 7, None])
            self.assertEqual(self.listed(min=low, max=high, since=since, limit=limit), expected)

    def test_a_long_listing_has_the_default_page_size_and_loads_nothing(self):
        self.world.insert([[64 * n, 0, 0, 1] for n in range(10001)])
        self.server.restart()
        memory = self.world.info()["bytes"]["memory"]
        pages = [(page["revision"], len(page["chunks"])) for page in self.world.pages("/chunks")]
        self.assertEqual(pages, [(1, 10000), (1, 1)])
        self.assertEqual(self.world.info()["bytes"]["memory"], memory)

    def test_a_since_from_before_a_deletion_is_gone(self):
        for value in (1, 2):
            self.world.insert([[0, 0, 0, value]])
        self.world.delete()
        revision = self.world.insert([[64, 0, 0, 1]])["revision"]
        for since in (0, 1):
            with self.refused(410, "history_gone", "since"):
                self.listed(since=since)
        self.assertEqual(self.listed(), [((1, 0, 0), revision, 1)])
        self.assertEqual(self.listed(since=revision), [])

    def test_bad_parameters_are_named(self):
        self.world.put()
        for name, text in (("since", -1), ("since", ""), ("limit", 0), ("cursor", "x")):
            with self.subTest(name), self.refused(400, naming=name):
                self.world.get("/chunks", **{name: text})


class Fetching(ServerTest):
    def decoded(self, document):
        """The voxels of an uncompressed document. The clients' tests decode it independently."""
        self.assertNotIn(ZSTD_MAGIC, document)
        world = self.api.world("decoded")
        world.post("/voxels", document)
        voxels = world.read()
        world.delete()
        return voxels

    def fetch(self, chunk, world=None, **query):
        return (world or self.world).get("/chunks/{},{},{}".format(*chunk), **query)

    def test_uncompressed_chunks_and_exports_decode_without_zstd(self):
        centers = [(0, 0, 0), [INT32_MIN + 9] * 3, [INT32_MAX - 9] * 3]
        rows = [row for center in centers for row in self.random_rows(5000, 9, [1, 2], center)]
        self.world.insert(rows)
        model, fetched = Model.of(rows), Model()
        for chunk in model.chunks():
            packed = self.fetch(chunk)
            self.api.world("copy").post("/voxels", packed.body)
            plain = self.fetch(chunk, compression="none")
            self.assertEqual(self.fetch(chunk, compression="none").body, plain.body)
            self.assertEqual(self.fetch(chunk, compression="zstd").body, packed.body)
            fetched |= self.decoded(plain.body)
        self.assert_same_cells(fetched, model)
        self.assert_holds(self.api.world("copy"), model)
        export = self.world.get("/voxels", format="adfs", compression="none")
        self.assert_same_cells(self.decoded(export.body), model)

    def test_a_cached_chunk_is_never_sent_for_another_revision_world_or_life(self):
        other = self.api.world("other")
        for value, world in enumerate([self.world, other, self.world, other, self.world], 1):
            if value == 4:
                world.delete()
            world.insert([[0, 0, 0, value]])
            for _ in range(2):
                reply = self.fetch((0, 0, 0), world, compression="none")
                self.assertEqual(self.decoded(reply.body), {(0, 0, 0): value})

    def test_a_chunk_larger_than_the_socket_takes_at_once_arrives_whole(self):
        rows = [[*cell, self.random.getrandbits(32)] for cell in product(range(64), repeat=3)]
        self.world.insert(rows)
        bodies = {self.fetch((0, 0, 0)).body for _ in range(3)}
        self.assertEqual(bodies, {self.world.get("/voxels", format="adfs").body})

    def test_an_empty_chunk_is_204_with_a_tag(self):
        self.world.insert([[0, 0, 0, 1]])
        self.world.insert([[0, 0, 0, 0]])
        for chunk in ((0, 0, 0), (-1, 0, 0)):
            reply = self.fetch(chunk)
            self.assertEqual((reply.status, reply.body, reply.revision), (204, b"", 2))
            known = {"If-None-Match": reply.headers["ETag"]}
            self.assertEqual(self.fetch(chunk, headers=known).status, 304)

    def test_bad_coordinates_and_compressions_are_named(self):
        self.world.put()
        for chunk in ((0, 1 << 25, 0), (0, -(1 << 25) - 1, 0), (0, 0.5, 0)):
            with self.refused(400, "bad_coordinate", "y is"):
                self.fetch(chunk)
        with self.refused(400, "bad_parameter", "gzip"):
            self.fetch((0, 0, 0), compression="gzip")
        for name in ("json", "bin"):
            with self.refused(400, "bad_parameter", "compression"):
                self.world.get("/voxels", format=name, compression="none")


class TrimmedHistory(ServerTest):
    FLAGS = ("--history-size", "8K")

    def is_gone(self, since):
        try:
            self.world.get("/chunks", since=since)
        except Refused as refusal:
            self.assert_error(refusal.reply, 410, "history_gone")
            return True
        return False

    def test_a_since_below_the_history_is_gone_but_zero_is_not(self):
        for _ in range(30):
            self.world.insert(self.random_rows(500, 30, center=(32, 32, 32)))
        self.wait_until(lambda: self.is_gone(1), "the history to be trimmed")
        chunks = self.world.get("/chunks", since=0).json["chunks"]
        self.assertEqual([entry["chunk"] for entry in chunks], [[0, 0, 0]])
