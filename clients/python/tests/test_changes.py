"""The change feed, in pages and as it happens."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

from harness import PATIENCE_S, ClientTest
from proxy import Fault

import voxeld
from voxeld import Box, ops

ORIGIN = (0, 0, 0)


def revisions(changes, count=None):
    return [change.revision for change in itertools.islice(changes, count)]


class Pages(ClientTest):
    def test_a_change_has_all_that_its_edit_did(self):
        self.world.edit([ops.set([[*ORIGIN, 1]]), ops.data(ORIGIN, "a")])
        self.world.edit([ops.set([[*ORIGIN, 2]]), ops.record("k", 1)], actor="p17")
        self.world.edit([ops.fill(((64, 0, 0), (99, 63, 63)), 1)])
        self.world.set_palette({1: {"name": "stone"}})
        _, small, large, palette = self.world.changes(old=True, page_size=1)
        self.assertEqual((small.revision, small.actor, small.changed), (2, "p17", 1))
        self.assertEqual((small.voxels.tolist(), small.records), ([[*ORIGIN, 2, 1]], ("k",)))
        self.assertEqual((small.data, small.old_data), ({ORIGIN: None}, {ORIGIN: "a"}))
        self.assertAlmostEqual(small.time, datetime.now(timezone.utc), delta=timedelta(hours=1))
        self.assertEqual((large.chunks, large.voxels.shape), (((1, 0, 0),), (0, 5)))
        self.assertEqual((large.palette, palette.palette), (False, True))

    def test_pages_run_both_ways_and_give_the_next_since(self):
        for x in (0, 1, 2, 3, 99):
            self.world.set([[x, 0, 0, 1]])
        changes = self.world.changes(Box.around(ORIGIN, 9), since=1, page_size=2)
        self.assertEqual((revisions(changes), changes.revision), ([2, 3, 4], 5))
        self.assertEqual(revisions(self.world.changes(order="desc", page_size=2)), [5, 4, 3, 2, 1])

    def test_a_wait_outlasts_the_timeout_and_ends_with_a_change(self):
        self.world.create()
        proxy = self.start_proxy()
        world = self.connect(proxy.url, timeout=0.01, retries=0).world("main")
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(world.changes, since=0, wait=60)
            self.wait_until(lambda: proxy.requests, "the request")
            self.assertRaises(TimeoutError, waiting.result, 0.1)
            self.world.set([[*ORIGIN, 1]])
            self.assertEqual(revisions(waiting.result()), [1])


class Feeds(ClientTest):
    FLAGS = ("--heartbeat", "100ms")

    def setUp(self):
        super().setUp()
        self.world.set([[*ORIGIN, 1]])
        self.proxy = self.start_proxy()

    def follow(self, *box, stream_timeout=PATIENCE_S, **options):
        client = self.connect(self.proxy.url, stream_timeout=stream_timeout, retries=40)
        return self.enterContext(client.world("main").follow(*box, **options))

    def test_a_feed_starts_at_the_call_or_after_since(self):
        now, earlier = self.follow(), self.follow(since=0, old=True)
        self.world.set([[*ORIGIN, 2]])
        self.assertEqual((now.revision, revisions(now, 1), now.revision), (1, [2], 2))
        self.assertEqual(next(earlier).voxels.tolist(), [[*ORIGIN, 1, 0]])

    def test_a_feed_is_cut_to_its_box_and_actor(self):
        feed = self.follow(Box.around(ORIGIN, 5), actor="a")
        for x, actor in ((9, "a"), (1, "b"), (2, "a")):
            self.world.set([[x, 0, 0, 1], [99, 0, 0, x]], actor=actor)
        self.assertEqual(next(feed).voxels.tolist(), [[2, 0, 0, 1]])

    def test_no_change_is_missed_or_repeated_through_restarts_and_cuts(self):
        feed = self.follow()
        for mishap in (self.server.restart, self.server.crash_and_restart, self.proxy.disconnect):
            made = [self.world.set(self.random_rows(2000, 40)).revision]
            mishap()
            made += [self.world.set(self.random_rows(2000, 40)).revision for _ in range(2)]
            self.proxy.faults = [Fault("GET", cut_after_bytes=self.random.randrange(40_000))]
            self.assertEqual(revisions(feed, 3), made)

    def test_a_silent_stream_is_replaced(self):
        feed = self.follow(stream_timeout=0.5)
        self.proxy.silence()
        self.world.set([[*ORIGIN, 2]])
        self.assertEqual(revisions(feed, 1), [2])

    def test_a_deleted_world_and_a_lost_position_are_errors(self):
        feed = self.follow()
        self.world.delete()
        self.assertRaises(voxeld.NotFoundError, next, feed)
        self.assertRaises(voxeld.NotFoundError, self.follow)
        self.world.set([[*ORIGIN, 2]])
        self.assertRaises(voxeld.GoneError, next, feed)

    def test_closing_the_feed_or_its_client_ends_a_waiting_iteration(self):
        feeds = [self.world.follow(), self.world.follow()]
        with ThreadPoolExecutor() as pool:
            for feed, close in zip(feeds, (feeds[0].close, self.client.close)):
                waiting = pool.submit(list, feed)
                self.assertRaises(TimeoutError, waiting.result, 0.05)
                close()
                self.assertEqual(waiting.result(PATIENCE_S), [])
