"""Nothing is told before it is synced, and a disk that fails loses nothing that was told."""

import contextlib
import errno
import re
import select
from concurrent.futures import ThreadPoolExecutor

from support import Model, Refused, Wire
from support.faults import LONG, FaultTest, Step

WRITERS = 4


class Order(FaultTest):
    def test_while_a_sync_is_held_nothing_is_answered_or_visible(self):
        self.world.insert([(0, 0, 0, 1)])
        events = self.follow()
        for revision, step in enumerate((Step.JOURNAL_WRITE, Step.JOURNAL_SYNC), 1):
            writer, retrier = self.connect(), self.connect()
            body = b"[[0,0,0,%d]]" % (revision + 1)
            key = {"Idempotency-Key": revision}
            with self.faults.holding(step):
                for wire in (writer, retrier):
                    wire.send(Wire.message("POST", f"{self.world.path}/voxels", body, key))
                self.wait_until(lambda: self.faults.controls.held, "the commit")
                for _ in range(20):
                    self.assertEqual(self.world.value(0, 0, 0), revision)
                    listed = self.api.get("/v1/worlds").json["worlds"]
                    self.assertEqual(listed[0]["revision"], revision)
                    self.assertEqual(self.world.get("/changes", since=revision).json["changes"], [])
                self.assertEqual(select.select([writer.socket, retrier.socket], [], [], 0)[0], [])
                if select.select([events.wire.socket], [], [], 0)[0]:
                    self.assertNotIn(b"data:", events.wire.input.peek())
            for wire in (writer, retrier):
                self.assertEqual(wire.read_reply().json["revision"], revision + 1)
            self.assertEqual(next(events)["revision"], revision + 1)

    def test_a_deletion_is_not_answered_or_visible_before_its_sync(self):
        self.world.insert([(0, 0, 0, 1)])
        wire = self.connect()
        with self.faults.holding(Step.END):
            wire.send(Wire.message("DELETE", self.world.path))
            self.wait_until(lambda: self.faults.controls.held, "the commit")
            self.assertEqual(self.world.value(0, 0, 0), 1)
            self.assertEqual(select.select([wire.socket], [], [], 0)[0], [])
        self.assertEqual(wire.read_reply().status, 204)

    def test_every_revision_that_is_sent_was_written_and_synced_first(self):
        count = 4000 if LONG else 200
        self.world.put()
        events = self.follow()
        self.faults.controls.tracing = True

        def write(number):
            actor = {"Voxel-Actor": f"<{number:06}>"}
            revision = self.world.insert([(number, 0, 0, 1)], headers=actor)["revision"]
            self.world.info()
            return revision, b"%06d" % number

        with ThreadPoolExecutor(WRITERS) as pool:
            written = pool.map(write, range(count))
            events.take(count)
            marks = dict(written)
        self.server.stop()

        unsynced, synced = set(), set()
        mentions = commits = 0
        for step, data in self.faults.trace():
            if step == Step.JOURNAL_WRITE:
                unsynced.update(re.findall(rb"<(\d{6})>", data))
            elif step == Step.JOURNAL_SYNC:
                synced |= unsynced
                unsynced, commits = set(), commits + 1
            elif step == Step.SOCKET:
                for revision in re.findall(rb'"revision":([1-9]\d*),', data):
                    self.assertTrue(marks[int(revision)] in synced, f"{revision} left early")
                    mentions += 1
        self.assertGreaterEqual(mentions, 3 * count)
        self.assertLessEqual(commits, count, "an edit took more than one sync")
        self.report(edits=count, commits=commits, revisions_sent=mentions)


class FailedAppend(FaultTest):
    def test_the_writes_behind_it_are_applied_anew_and_do_not_build_on_it(self):
        for code, status in ((errno.EIO, 500), (errno.ENOSPC, 507)):
            self.world = self.api.world(f"errno-{code}")
            self.world.insert([(0, 0, 0, 1)])
            first, second = self.connect(), self.connect()
            path = f"{self.world.path}/voxels"
            with self.faults.failing(Step.JOURNAL_SYNC, code):
                with self.faults.holding(Step.JOURNAL_WRITE):
                    first.send(Wire.message("POST", path, b"[[1,0,0,2],[9,9,9,9]]"))
                    self.wait_until(lambda: self.faults.controls.held, "the append")
                    second.send(Wire.message("POST", path, b"[[1,0,0,2]]"))
                    self.wait_until(
                        lambda: self.api.metric("voxeld_http_requests_in_flight") == 3, "the edit"
                    )
                self.assertEqual(first.read_reply().status, status)
            self.assertEqual(second.read_reply().json, {"revision": 2, "changed": 1})
            self.assertEqual(self.world.insert([(2, 0, 0, 3)])["revision"], 3)
            for between in (self.world.info, self.server.crash_and_restart, self.server.restart):
                between()
                self.assert_holds(self.world, Model.of([(x, 0, 0, x + 1) for x in range(3)]))

    def test_its_bytes_do_not_come_back_after_a_crash(self):
        self.world.insert([(0, 0, 0, 1)])
        with self.faults.failing(Step.JOURNAL_SYNC, errno.EIO), self.refused(500):
            self.world.insert([(1, 0, 0, 1)])
        self.server.crash_and_restart()
        self.assert_holds(self.world, Model.of([(0, 0, 0, 1)]))


class FailingCheckpoints(FaultTest):
    FLAGS = ("--memory", "64M")

    def test_edits_go_on_until_too_many_await_one_and_resume_afterwards(self):
        def add_noise(index):
            box = {"min": (64 * index, 0, 0), "max": (64 * index + 31, 31, 31)}
            noise = self.random.randbytes(4 * 32**3)
            return self.world.post("/voxels", noise, format="dense", **box).json["revision"]

        with self.faults.failing(Step.SYNC, errno.EIO, repeats=1000):
            with self.refused(500, "storage_failure", naming="checkpoint"):
                for count in range(200):
                    add_noise(count)
            self.assertGreater(count, 8)
        self.wait_until(lambda: not self.api.metric("voxeld_unstored_edit_bytes"), "a checkpoint")
        self.assertEqual(add_noise(count), count + 1)


class Failures(FaultTest):
    FLAGS = ("--history-size", "1K")  # for frequent checkpoints

    def test_failed_writes_and_syncs_apply_nothing_and_the_server_goes_on(self):
        rounds = 300 if LONG else 15
        model, revisions, refused = Model(), [], 0

        def write(rows):
            try:
                return self.world.insert(rows)["revision"], rows
            except Refused as refusal:
                self.assertIn(refusal.reply.status, (500, 507))
                return None

        with ThreadPoolExecutor(WRITERS) as pool:
            for _ in range(rounds):
                step = self.random.choice(
                    (Step.PAGES, Step.SYNC, Step.JOURNAL_WRITE, Step.JOURNAL_SYNC)
                )
                code = self.random.choice((errno.EIO, errno.ENOSPC, errno.EDQUOT))
                with self.faults.failing(step, code, self.random.randint(1, 3)):
                    while not self.faults.struck:
                        sizes = self.random.choices((3, 3, 3, 600), k=8)
                        edits = [self.random_rows(size, 8, range(4)) for size in sizes]
                        results = list(pool.map(write, edits))
                        refused += results.count(None)
                        for revision, rows in sorted(filter(None, results)):
                            revisions.append(revision)
                            model.apply(rows)
        self.assertEqual(revisions, list(range(1, len(revisions) + 1)))
        self.assertGreater(refused, 0)
        self.assert_holds(self.world, model)
        self.server.kill()
        self.assert_store_is_sound()
        self.server.start()
        self.assert_holds(self.world, model)
        self.report(faults=rounds, acknowledged=len(revisions), refused=refused)

    def test_a_failed_checkpoint_keeps_its_edits_and_is_tried_again(self):
        rows = self.random_rows(10, 100)
        self.world.insert(rows)
        with self.faults.failing(Step.SYNC, errno.EIO):
            self.server.stop()
        self.assertIn("checkpoint failed", self.server.log)
        self.server.start()
        self.server.restart()
        self.assert_holds(self.world, Model.of(rows))

    def test_a_failed_deletion_leaves_the_world_whole(self):
        self.world.insert([(1, 2, 3, 4)])
        with self.faults.failing(Step.SYNC, errno.EIO), self.refused(500, "storage_failure"):
            self.world.delete()
        self.assertEqual(self.world.insert([(0, 0, 0, 1)])["revision"], 2)
        self.server.crash_and_restart()
        self.assertEqual(self.world.value(1, 2, 3), 4)

    def test_an_append_that_can_be_neither_synced_nor_erased_stops_the_server(self):
        key = {"Idempotency-Key": "doubtful"}
        with self.stopping(), self.faults.failing(Step.JOURNAL_SYNC, errno.EIO, repeats=1):
            self.world.insert([(1, 0, 0, 1)], headers=key)
        self.assertEqual(self.world.insert([(1, 0, 0, 1)], headers=key)["revision"], 2)

    def test_a_failure_at_the_end_of_a_commit_stops_the_server(self):
        with self.stopping(), self.faults.failing(Step.END, errno.EIO):
            self.world.delete()
        self.assertEqual(self.world.insert([(1, 0, 0, 1)])["revision"], 2)

    @contextlib.contextmanager
    def stopping(self):
        """The request within has an unknown outcome. The server exits, and is started again."""
        self.world.insert([(0, 0, 0, 1)])
        probe = self.connect()
        probe.ask("GET", "/readyz")
        probe.send(b"GET /readyz HTTP/1.1\r\n")  # a request that has begun outlasts the listener
        self.world.info()
        with self.refused(503, "outcome_unknown"):
            yield
        probe.send(b"Host: localhost\r\n\r\n")
        self.assertEqual(probe.read_reply().status, 503)
        probe.close()
        self.api.close()
        self.server.wait_for_exit(1)
        self.assertIn("the disk failed", self.server.log)
        self.server.start()
