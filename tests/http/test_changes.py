"""The change feed as pages, and the limits of the history behind it."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from urllib.parse import quote

from support import Model, Refused, ServerTest


def cube(side, value, corner=0):
    return [[*cell, value] for cell in itertools.product(range(corner, corner + side), repeat=3)]


class ChangeTest(ServerTest):
    def changes(self, **query):
        pages = self.world.pages("/changes", **query)
        return [change for page in pages for change in page["changes"]]

    def is_gone(self, since):
        try:
            self.world.get("/changes", since=since, limit=1)
        except Refused as refusal:
            self.assert_error(refusal.reply, 410, "history_gone")
            return True
        return False


class Pages(ChangeTest):
    def test_a_change_says_when_who_and_what(self):
        self.world.insert([[1, 2, 3, 4], [5, 5, 5, 0]], headers={"Voxel-Actor": 'a "b" <c>'})
        self.world.insert([[1, 2, 3, 4]])
        self.world.insert([[1, 2, 3, 0]])
        page = self.world.get("/changes", since=0).json
        for change in page["changes"]:
            made = datetime.fromisoformat(change.pop("time"))
            self.assertAlmostEqual(made.timestamp(), time.time(), delta=600)
        expected = [
            {"revision": 1, "actor": 'a "b" <c>', "changed": 1, "voxels": [[1, 2, 3, 4]]},
            {"revision": 3, "actor": None, "changed": 1, "voxels": [[1, 2, 3, 0]]},
        ]
        self.assertEqual(page, {"changes": expected, "revision": 3, "next": None})

    def test_filtered_pages_match_a_model_across_restarts(self):
        model, made = Model(), []
        for step in range(90):
            rows, actor = self.random_rows(20, 5, range(3)), self.random.choice("abc")
            before = Model(model)
            model.apply(rows)
            self.world.insert(rows, headers={"Voxel-Actor": actor})
            cells = {cell for cell, _ in before.items() ^ model.items()}
            made.append((actor, Model((cell, model.get(cell, 0)) for cell in cells)))
            if step in (20, 40, 70):
                (self.server.crash_and_restart if step == 70 else self.server.restart)()
        for _ in range(20):
            since, actor = self.random.randint(0, 90), self.random.choice(["a", "b", None])
            low, high = self.random_cell(2, (-3, -3, -3)), self.random_cell(1, (0, 0, 0))
            expected = [
                (revision, sorted(cells.within(low, high).rows()))
                for revision, (by, cells) in enumerate(made, 1)
                if revision > since and actor in (None, by) and cells.within(low, high)
            ]
            found = self.changes(since=since, actor=actor, min=low, max=high, limit=7)
            self.assertEqual([(c["revision"], sorted(c["voxels"])) for c in found], expected)

    def test_a_large_change_is_chunks_unless_the_box_cuts_it_small(self):
        self.world.insert(cube(16, 1))
        self.world.insert(cube(20, 2, 50))
        small, large = self.changes(since=0)
        self.assertEqual(len(small["voxels"]), 4096)
        self.assertNotIn("voxels", large)
        self.assertCountEqual(map(tuple, large["chunks"]), itertools.product((0, 1), repeat=3))
        (cut,) = self.changes(since=0, min=[69, 69, 69], max=[99, 99, 99])
        self.assertEqual((cut["changed"], cut["voxels"]), (1, [[69, 69, 69, 2]]))

    def test_an_actor_is_the_same_in_latin_1_and_utf_8(self):
        for value, encoding in enumerate(("latin-1", "utf-8"), 1):
            self.world.insert([[0, 0, 0, value]], headers={"Voxel-Actor": "Zoë".encode(encoding)})
        self.assertEqual([change["actor"] for change in self.changes(actor="Zoë")], ["Zoë"] * 2)
        with self.refused(400, naming="Voxel-Actor"):
            self.world.insert([[0, 0, 0, 3]], headers={"Voxel-Actor": "x" * 129})

    def test_an_encoded_actor_may_be_any_text(self):
        actors = ["玩家🎮", " a+b %41 ", "Zoë", "é" * 64]
        for value, actor in enumerate(actors, 1):
            self.world.insert(
                [[0, 0, 0, value]], headers={"Voxel-Actor-Encoded": quote(actor, "+")}
            )
        self.assertEqual([change["actor"] for change in self.changes()], actors)
        self.world.post("/revert", {"since": 0, "actor": actors[1:]})
        self.assertEqual(self.world.value(0, 0, 0), 1)

    def test_a_bad_encoded_actor_is_refused(self):
        cases = [{"Voxel-Actor-Encoded": text} for text in ("%", "%ff", "a%00", "%0a", "%41" * 129)]
        for headers in [*cases, {"Voxel-Actor-Encoded": "a", "Voxel-Actor": "a"}]:
            with self.subTest(headers), self.refused(400, "bad_header", "Voxel-Actor-Encoded"):
                self.world.insert([[0, 0, 0, 1]], headers=headers)

    def test_a_since_from_the_future_is_refused(self):
        self.world.insert([[0, 0, 0, 1]])
        with self.refused(400, "future_revision"):
            self.world.get("/changes", since=2)

    def test_a_world_made_again_has_none_of_the_old_history(self):
        for value in (1, 2):
            self.world.insert([[0, 0, 0, value]])
        self.world.delete()
        self.assertEqual(self.world.insert([[1, 1, 1, 1]])["revision"], 3)
        for _ in range(2):
            self.assertEqual([self.is_gone(since) for since in range(4)], [True] * 3 + [False])
            self.assertEqual([change["revision"] for change in self.changes()], [3])
            self.server.restart()


class MinRevision(ServerTest):
    def test_a_read_waits_for_its_revision(self):
        self.world.insert([[0, 0, 0, 1]])
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(self.world.get, "/voxels/0,0,0", min_revision=2)
            self.world.insert([[0, 0, 0, 2]])
            self.assertEqual(waiting.result().json["value"], 2)

    def test_a_revision_that_does_not_come_is_503(self):
        with self.refused(503, "revision_not_reached") as caught:
            self.world.get(min_revision=1)
        self.assertIn("Retry-After", caught.exception.reply.headers)


class SizeLimit(ChangeTest):
    FLAGS = ("--history-size", "8K")

    def test_the_oldest_edits_go_and_the_rest_stay_whole(self):
        model = Model()
        self.world.insert([[9000, 0, 0, 1]])
        self.world.insert([[9000, 0, 0, 0]])
        for _ in range(100):
            rows = self.random_rows(40, 60, range(1, 1 << 30))
            model.apply(rows)
            self.world.insert(rows)
        self.wait_until(lambda: self.is_gone(0), "the history to be trimmed")
        self.server.restart()
        kept = [change["revision"] for change in self.changes()]
        self.assertTrue(5 < len(kept) < 40, kept)
        self.assertEqual(kept, list(range(kept[0], 103)))
        self.assertEqual([self.is_gone(kept[0] - back) for back in (1, 2)], [False, True])
        for since in (1, "2001-01-01T00:00:00Z"):
            with self.refused(410, "history_gone"):
                self.world.post("/revert", {"since": since})
        self.assert_holds(self.world, model)

    def test_a_retry_is_known_after_its_history_has_gone(self):
        first = self.world.insert([[0, 0, 0, 1]], headers={"Idempotency-Key": "k"})
        self.world.insert(self.random_rows(4000, 60, range(1, 1 << 30)))
        self.server.restart()
        self.assertTrue(self.is_gone(0))
        self.assertEqual(self.world.insert([[0, 0, 0, 1]], headers={"Idempotency-Key": "k"}), first)


class AgeLimit(ChangeTest):
    def test_history_expires_in_a_world_that_nobody_edits(self):
        self.world.insert([[0, 0, 0, 1]])
        self.server.restart()
        self.server.flags = ["--history", "1ms", "--log-level", "debug"]
        self.server.restart()
        self.assertEqual([self.is_gone(since) for since in (0, 1)], [True, False])
        self.assertEqual(self.changes(), [])
        self.wait_until(lambda: "history expired" in self.server.log, "the history to be dropped")
        self.server.flags = []
        self.server.restart()
        self.assertTrue(self.is_gone(0))
