"""Each route's allocations fail in turn: the answer is the right one or 503, and never half."""

import errno

from support import Refused, traffic
from support.faults import CUT_OFF, LONG, FaultTest, Step


class Allocations(FaultTest):
    def setUp(self):
        super().setUp()
        self.rows = self.random_rows(300, 7) + [[0, 0, 0, 1]]
        self.world.insert(self.rows)
        self.world.put("/palette", {"palette": {"1": {"name": "stone"}, "9": {"name": "chest"}}})
        traffic.writes(self.world)["chest"](self.world)

    def positions(self):
        """Every one in the long form. Otherwise a seeded sample that thins out."""
        nth = 1 if LONG else self.random.randint(1, 3)
        while True:
            yield nth
            nth += 1 if LONG else self.random.randint(1, 2 + nth)

    def attempt(self, nth, request):
        """The reply, or None if it was refused for lack of memory or cut off."""
        try:
            with self.faults.failing(Step.ALLOCATION, errno.ENOMEM, nth):
                return request()
        except Refused as refusal:
            self.assertEqual(refusal.reply.status, 503, refusal)
        except CUT_OFF:
            self.assertIsNone(self.server.process.poll(), self.server.log)
        self.assertTrue(self.faults.struck, "it failed without a fault")
        return None

    def test_a_read_is_right_or_refused(self):
        faults = 0
        for name, read in traffic.reads(self.api, self.world).items():
            self.server.restart()
            expected = read().body
            with self.subTest(name):
                for nth in self.positions():
                    reply = self.attempt(nth, read)
                    self.assertTrue(not reply or reply.body == expected, f"allocation {nth}")
                    if not self.faults.struck:
                        break
                    faults += 1
        self.assertGreater(faults, 0)
        self.report(faults=faults)

    def test_a_world_that_failed_to_open_or_load_is_served_next_time(self):
        def read():
            return self.world.get("/ray", **traffic.RAY)

        expected = read().body
        for nth in self.positions():
            self.server.restart()
            reply = self.attempt(nth, read)
            self.assertEqual((reply or read()).body, expected)
            if not self.faults.struck:
                break
        self.report(faults=nth - 1)

    def test_a_write_applies_whole_or_not_at_all(self):
        def state(world):
            try:
                voxels = world.get("/voxels", format="bin")
            except Refused as refusal:
                return refusal.reply.status
            tables = [world.get(f"/{name}").json[name] for name in ("data", "records")]
            entries = [entry["data"] for table in tables for entry in table]
            return voxels.body, world.get("/palette").json["palette"], entries

        target, faults = self.api.world("target"), 0
        writes = traffic.writes(self.world) | {"delete": lambda world: world.delete()}

        def reset():
            target.put()
            target.delete()
            target.insert(self.rows[:20])
            target.insert(self.rows[20:40])

        for name, write in writes.items():
            reset()
            before = state(target)
            write(target)
            after = state(target)
            reset()
            with self.subTest(name):
                for nth in self.positions():
                    reply = self.attempt(nth, lambda: write(target))
                    found = state(target)
                    self.assertTrue(found == after or (found == before and not reply), nth)
                    if not self.faults.struck:
                        break
                    faults += 1
                    if found != before:
                        reset()
        self.server.kill()
        self.assert_store_is_sound()
        self.report(faults=faults)

    def test_a_fork_is_whole_or_missing(self):
        target = self.api.world("target")
        expected = self.world.read(at=3)
        for nth in self.positions():
            self.world.insert([(0, 0, 0, 1000 + nth)])
            reply = self.attempt(nth, lambda: target.put(**{"from": "main", "at": 3}))
            if reply or len(self.api.get("/v1/worlds").json["worlds"]) == 2:
                self.assert_same_cells(target.read(), expected)
                self.assertEqual(len(target.get("/data").json["data"]), 1)
                target.delete()
            if not self.faults.struck:
                break
        self.server.stop()
        self.assert_store_is_sound()
        self.report(faults=nth - 1)

    def test_a_stream_gives_the_edit_or_ends(self):
        def follow():
            events = self.follow(since=0)
            change = next(events, None)
            events.close()
            return change

        expected = follow()
        for nth in self.positions():
            self.assertIn(self.attempt(nth, follow), (None, expected))
            if not self.faults.struck:
                break
        self.report(faults=nth - 1)

    def test_a_checkpoint_without_memory_loses_nothing(self):
        for nth in self.positions():
            self.world.insert([(0, 0, 0, 1000 + nth)], headers={"Idempotency-Key": str(nth)})
            expected = self.world.read()
            with self.faults.failing(Step.ALLOCATION, errno.ENOMEM, nth):
                self.server.stop()
            self.assert_store_is_sound()
            self.server.start()
            self.assert_same_cells(self.world.read(), expected)
            if not self.faults.struck:
                break
            self.server.restart()
        self.report(faults=nth - 1)
