"""Requests through a proxy that loses them, and to a server that is away."""

import email.utils
import itertools
import time
from concurrent.futures import ThreadPoolExecutor

from harness import PATIENCE_S, ClientTest, Test, model_of
from proxy import Fault, answer

import voxeld
from voxeld import ops
from voxeld._transport import MAX_PAUSE_S, pause_s

ORIGIN = (0, 0, 0)
LOST_REQUEST = b""


class ProxyTest(ClientTest):
    def setUp(self):
        super().setUp()
        self.proxy = self.start_proxy()
        self.direct = self.world
        self.client = self.connect(self.proxy.url, retries=2)
        self.world = self.client.world("main")

    def tearDown(self):
        self.assertEqual(self.proxy.faults, [])

    def failure_of(self, kind, call, *arguments, **options):
        with self.assertRaises(kind) as caught:
            call(*arguments, **options)
        return caught.exception


class Edits(ProxyTest):
    def test_each_kind_of_edit_applies_once_though_its_reply_is_lost(self):
        edits = [
            ("POST", lambda: self.world.set([[*ORIGIN, 1]], once="k")),
            ("POST", lambda: self.world.edit([ops.set([[*ORIGIN, 2]])], expect=[[*ORIGIN, 1]])),
            ("POST", lambda: self.world.write_array([[[3]]])),
            ("PUT", lambda: self.world.set_palette({1: {"name": "stone"}})),
            ("POST", lambda: self.world.revert(2)),
        ]
        for revision, (method, edit) in enumerate(edits, 1):
            self.proxy.faults = [Fault(method)]
            result = edit()
            self.assertEqual((result.revision, result.replayed), (revision, True))
        self.assertEqual((self.witness.info()["revision"], self.witness.value(*ORIGIN)), (5, 2))
        keys = [request.headers["Idempotency-Key"] for request in self.proxy.requests]
        self.assertEqual((keys[::2], len(set(keys))), (keys[1::2], 5))

    def test_a_reply_may_break_off_in_its_head_or_its_body(self):
        for revision, size in enumerate((5, 17, 60, 100, 118, 135, 145), 1):
            self.proxy.faults = [Fault("POST", cut_after_bytes=size)]
            self.assertEqual(self.world.set([[*ORIGIN, revision]]).revision, revision)

    def test_a_proxys_errors_are_retried(self):
        self.proxy.faults = [Fault("POST", answer(status, b"<html>")) for status in (502, 504)]
        self.assertEqual(self.world.set([[*ORIGIN, 1]]), voxeld.EditResult(1, 1))

    def test_a_refusal_is_not_retried(self):
        self.proxy.faults = [Fault("POST", answer(500, b"<html>"))]
        error = self.failure_of(voxeld.ServerError, self.world.set, [])
        self.assertEqual(
            (error.code, error.message, len(self.proxy.requests)), ("http_500", "<html>", 1)
        )

    def test_when_retries_run_out_the_key_settles_the_outcome(self):
        self.proxy.faults = [Fault("POST")] * 3
        error = self.failure_of(voxeld.ConnectionFailedError, self.world.set, [[*ORIGIN, 1]])
        self.assertEqual((error.outcome_unknown, len(self.proxy.requests)), (True, 3))
        self.assertIn(error.idempotency_key, str(error))
        again = self.world.set([[*ORIGIN, 1]], idempotency_key=error.idempotency_key)
        self.assertEqual(again, voxeld.EditResult(1, 1, replayed=True))

    def test_a_later_refusal_leaves_the_outcome_unknown_unless_it_is_a_conflict(self):
        self.proxy.faults = [Fault("POST"), Fault("POST", answer(401))]
        self.assertTrue(
            self.failure_of(voxeld.UnauthorizedError, self.world.set, []).outcome_unknown
        )
        self.proxy.faults = [Fault("POST")]
        error = self.failure_of(voxeld.ConflictError, self.world.edit, [], if_revision=9)
        self.assertFalse(error.outcome_unknown)

    def test_an_edit_that_was_never_sent_is_known_to_have_failed(self):
        self.server.stop()
        world = self.connect(self.server.url, retries=1).world("main")
        error = self.failure_of(voxeld.ConnectionFailedError, world.set, [[*ORIGIN, 1]])
        self.assertEqual((error.code, error.outcome_unknown), ("unreachable", False))
        self.assertIn("refused", error.message)

    def test_an_edit_waits_out_a_restart(self):
        world = self.connect(self.server.url, retries=40).world("main")
        world.create()
        self.server.kill()
        with ThreadPoolExecutor() as pool:
            edit = pool.submit(world.set, [[*ORIGIN, 1]])
            self.server.start()
            self.assertEqual(edit.result().revision, 1)

    def test_a_silent_connection_is_given_up(self):
        world = self.connect(self.proxy.url, timeout=0.3, retries=40).world("main")
        world.create()
        self.proxy.silence()
        self.assertEqual(world.set([[*ORIGIN, 1]]), voxeld.EditResult(1, 1, replayed=True))

    def test_closing_interrupts_an_edit_and_says_that_it_may_have_applied(self):
        self.world.create()
        self.proxy.silence()
        with ThreadPoolExecutor() as pool:
            edit = pool.submit(self.world.set, [[*ORIGIN, 1]])
            self.wait_until(lambda: self.witness.value(*ORIGIN), "the edit")
            self.client.close()
            self.assertTrue(
                self.failure_of(voxeld.ClosedError, edit.result, PATIENCE_S / 2).outcome_unknown
            )
        self.assertFalse(self.failure_of(voxeld.ClosedError, self.world.set, []).outcome_unknown)


class Pauses(ProxyTest):
    def test_retry_after_is_obeyed(self):
        self.proxy.faults = [Fault("PUT", answer(503, b"", "Retry-After: 1"))]
        self.world.create()
        first, second = self.proxy.requests
        self.assertGreaterEqual(second.time - first.time, 1)

    def test_a_very_long_retry_after_is_left_to_the_caller(self):
        date = email.utils.formatdate(time.time() + 3600, usegmt=True)
        for text in ("3600", date):
            self.proxy.faults = [Fault("GET", answer(503, b"", f"Retry-After: {text}"))]
            error = self.failure_of(voxeld.UnavailableError, self.world.read)
            self.assertAlmostEqual(error.retry_after, 3600, delta=PATIENCE_S)
            self.assertFalse(error.outcome_unknown)


class Backoff(Test):
    def test_pauses_vary_and_grow_up_to_a_limit(self):
        samples = [{pause_s(failures) for _ in range(20)} for failures in (1, 2, 3, 4, 100_000)]
        for shorter, longer in itertools.pairwise(samples):
            self.assertGreater(len(shorter), 1)
            self.assertLessEqual(max(shorter), min(longer))
        self.assertLessEqual(max(samples[-1]), MAX_PAUSE_S)


class Reads(ProxyTest):
    def setUp(self):
        super().setUp()
        self.direct.set(self.random_rows(9000, 30, range(1, 1 << 32)))

    def test_a_body_that_breaks_off_is_fetched_again(self):
        self.proxy.faults = [Fault("GET", cut_after_bytes=20_000)]
        self.assert_same_cells(model_of(self.world.read()), self.witness.read())

    def test_a_saved_file_is_whole_or_left_as_it_was(self):
        path = self.new_file("world.bin", "old")
        self.proxy.faults = [Fault("GET", cut_after_bytes=20_000)] * 3
        self.assertRaises(voxeld.ConnectionFailedError, self.world.export("bin").save, path)
        self.assertEqual((list(path.parent.iterdir()), path.read_text()), ([path], "old"))

        def shrink():
            self.direct.edit([ops.fill(voxeld.Box.around(ORIGIN, 30), 0), ops.set([[*ORIGIN, 1]])])

        self.proxy.faults = [Fault("GET", cut_after_bytes=20_000, meanwhile=shrink)]
        download = self.world.export("adfs")
        download.save(path)
        self.assertEqual(model_of(voxeld.decode_adfs(path.read_bytes())), {ORIGIN: 1})
        self.assertEqual(download.revision, 2)

    def test_pieces_that_break_off_end_in_an_error(self):
        self.proxy.faults = [Fault("GET", cut_after_bytes=20_000)]
        self.assertRaises(voxeld.ConnectionFailedError, list, self.world.export("bin"))

    def test_a_download_that_is_left_unread_does_not_spoil_the_next_request(self):
        self.direct.edit([ops.fill(((99, 0, 0), (199, 99, 99)), 7)])
        next(iter(self.world.export("bin")))
        self.assertEqual(self.world.get((99, 0, 0)), 7)

    def test_a_listing_goes_on_after_an_error(self):
        listing = self.world.voxels(page_size=5000)
        first_page = list(itertools.islice(listing, 5000))
        self.proxy.faults = [Fault("GET", answer(500))]
        self.assertRaises(voxeld.ServerError, next, listing)
        self.assertEqual(len({*first_page, *listing}), self.witness.info()["voxels"])

    def test_another_servers_page_is_named_as_such(self):
        for read in (self.world.describe, self.world.read):
            self.proxy.faults = [Fault("GET", answer(200, b"<html>"))]
            self.assertEqual(self.failure_of(voxeld.VoxeldError, read).code, "bad_reply")


class WritesWithoutKeys(ProxyTest):
    def setUp(self):
        super().setUp()
        self.direct.set([[*ORIGIN, 1]])
        self.fork = self.client.world("fork")

    def assert_outcome_unknown(self, call, *arguments, **options):
        error = self.failure_of(voxeld.VoxeldError, call, *arguments, **options)
        self.assertEqual((type(error), error.code), (voxeld.VoxeldError, "outcome_unknown"))
        self.assertTrue(error.outcome_unknown)

    def test_a_fork_whose_reply_is_lost_succeeds_while_its_source_changes(self):
        self.proxy.faults = [Fault("PUT", meanwhile=lambda: self.direct.set([[1, 1, 1, 1]]))]
        self.assertEqual(self.fork.fork_from("main"), 2)
        self.proxy.faults = [Fault("PUT")]
        self.assertEqual(self.client.world("past").fork_from("main", at=1), 3)

    def test_a_name_that_was_taken_before_is_still_a_conflict(self):
        self.fork.fork_from("main")
        self.proxy.faults = [Fault("PUT")]
        self.assertFalse(
            self.failure_of(voxeld.ConflictError, self.fork.fork_from, "main").outcome_unknown
        )

    def test_someone_elses_world_is_not_taken_for_the_fork(self):
        rival = self.server.api.world("fork")
        self.proxy.faults = [
            Fault("PUT", LOST_REQUEST, meanwhile=lambda: rival.insert([[5, 5, 5, 5]]))
        ]
        self.assert_outcome_unknown(self.fork.fork_from, "main")

    def test_an_exclusive_creation_whose_reply_is_lost_is_not_called_a_failure(self):
        self.proxy.faults = [Fault("PUT")]
        self.assert_outcome_unknown(self.fork.create, if_none_match="*")

    def test_a_deletion_succeeds_whether_its_request_or_its_reply_is_lost(self):
        for fault in (Fault("DELETE"), Fault("DELETE", LOST_REQUEST)):
            self.direct.create()
            self.proxy.faults = [fault]
            self.world.delete()
            self.assertFalse(self.direct.exists())

    def test_a_repeated_deletion_spares_a_newer_world(self):
        self.proxy.faults = [Fault("DELETE", meanwhile=lambda: self.direct.set([[*ORIGIN, 2]]))]
        self.assert_outcome_unknown(self.world.delete)
        self.assertEqual(self.witness.read(), {ORIGIN: 2})

    def test_a_repeated_deletion_keeps_the_callers_condition(self):
        self.proxy.faults = [Fault("DELETE")]
        self.assert_outcome_unknown(self.world.delete, if_match='"stale"')
        self.assertTrue(self.direct.exists())
