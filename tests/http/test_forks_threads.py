"""What forks share, when that leaves the disk, and how they are refused."""

from concurrent.futures import ThreadPoolExecutor

from support import Refused, ServerTest, Wire, run_voxeld, traffic

BOX = {"min": [0, 0, 0], "max": [255, 31, 31]}
NOISE_BYTES = 4 * 256 * 32 * 32


class ForkTest(ServerTest):
    def setUp(self):
        super().setUp()
        self.noise = traffic.solid_noise(self.random, NOISE_BYTES // 4)
        self.world.post("/voxels", self.noise, format="dense", **BOX)

    def fork(self, name, source="main", **options):
        return self.api.world(name).put(**{"from": source}, **options)

    def assert_has_noise(self, name):
        self.assertTrue(
            self.api.world(name).get("/voxels", format="dense", **BOX).body == self.noise
        )

    def used_bytes(self):
        return self.api.metric("voxeld_disk_used_bytes")

    def assert_checks(self, summary):
        self.server.stop()
        self.assertEqual(run_voxeld("check", self.server.data).stdout, f"no damage: {summary}\n")


class Forks(ForkTest):
    def test_forks_made_at_once_share_disk_and_memory_also_after_a_restart(self):
        names = [f"match{n}" for n in range(20)]
        with ThreadPoolExecutor(8) as pool:
            self.assertEqual({reply.status for reply in pool.map(self.fork, names)}, {201})
        self.server.restart()
        self.assertLess(self.used_bytes(), 1.3 * NOISE_BYTES)
        self.assertLess(len(self.api.get("/v1/backup").body), 1.3 * NOISE_BYTES)
        for name in [*names, "main"]:
            self.assert_has_noise(name)
        self.assertEqual(self.api.metric("voxeld_chunk_loads_total"), 4)

    def test_a_chunk_that_a_fork_has_edited_shares_its_other_blocks_when_it_is_loaded(self):
        forks = [self.api.world(f"match{n}") for n in range(12)]
        for number, fork in enumerate(forks):
            self.fork(fork.name)
            fork.insert([[0, 0, 0, 1 + number]])
        self.server.restart()
        for number, fork in enumerate(forks):
            cells = fork.get("/voxels", format="dense", **BOX).body
            self.assertTrue(cells == bytes([1 + number, 0, 0, 0]) + self.noise[4:])
        self.wait_until(lambda: self.api.metric("voxeld_heap_bytes") < 3 * NOISE_BYTES, "sharing")

    def test_chunks_leave_the_disk_with_their_last_world(self):
        self.fork("a")
        self.fork("b", "a")
        for name in ("main", "a"):
            self.api.world(name).delete()
            self.server.crash_and_restart()
            self.assert_has_noise("b")
        self.api.world("b").delete()
        self.wait_until(lambda: self.used_bytes() < NOISE_BYTES / 8, "the chunks to go")
        self.assert_checks("worlds 0, chunks 0, edits 0")

    def test_a_download_outlives_its_world_and_then_frees_it(self):
        for n in range(1, 16):
            self.world.post("/voxels", self.noise, format="dense", offset=[256 * n, 0, 0], **BOX)
        self.server.restart()
        wire = self.connect(receive_buffer_bytes=4096)
        wire.send(Wire.message("GET", f"{self.world.path}/voxels?format=bin"))
        head = wire.read_head()
        self.world.delete()
        self.assertGreater(self.used_bytes(), 15 * NOISE_BYTES)
        self.assertEqual(len(wire.read_body(head)), 16 * 4 * NOISE_BYTES)
        self.wait_until(lambda: self.used_bytes() < NOISE_BYTES / 8, "the chunks to go")

    def test_one_of_several_takes_a_name_and_the_source_may_go_meanwhile(self):
        def attempt(number):
            try:
                return (self.world.delete() if number == 5 else self.fork(f"f{number % 2}")).status
            except Refused as refusal:
                return refusal.reply.status

        self.fork("f0")
        with ThreadPoolExecutor(8) as pool:
            statuses = list(pool.map(attempt, range(12)))
        self.assertEqual((set(statuses) - {404, 409, 201}, statuses[0::2].count(201)), ({204}, 0))
        self.assertLessEqual(statuses.count(201), 1)
        self.server.restart()
        for name in ["f0", "f1"][: 1 + statuses.count(201)]:
            self.assert_has_noise(name)

    def test_a_fork_starts_above_its_source_and_its_name_and_has_no_past(self):
        old = self.api.world("old")
        for _ in range(5):
            old.insert([[0, 0, 0, 1]])
        old.delete()
        self.world.insert([[0, 0, 0, 0]])
        self.assertEqual([self.fork(name, at=1).revision for name in ("new", "old")], [3, 6])
        self.assertEqual(old.insert([[0, -1, 0, 1]])["revision"], 7)
        self.assertEqual(
            [change["revision"] for change in old.get("/changes").json["changes"]], [7]
        )
        for path in (
            "/voxels?at=5",
            "/changes?since=5",
            "/chunks?since=1",
            "/changes?since=2001-01-01T00:00:00Z",
        ):
            with self.refused(410, "history_gone"):
                old.get(path)
        old.post("/revert", {"since": 6})
        self.assertEqual(old.read(), old.read(at=6))

    def test_a_refused_fork_makes_nothing(self):
        for status, code, options in (
            (404, "world_not_found", {"source": "nowhere"}),
            (404, "world_not_found", {"source": "f"}),
            (400, "bad_world_name", {"source": "a/b"}),
            (400, "bad_world_name", {"source": ""}),
            (400, "future_revision", {"at": 2}),
            (410, "history_gone", {"at": "2001-01-01T00:00:00Z"}),
            (400, "bad_parameter", {"source": None, "at": 1}),
            (412, "precondition_failed", {"headers": {"If-Match": "*"}}),
        ):
            with self.subTest(options), self.refused(status, code):
                self.fork("f", **options)
        with self.refused(409, "world_exists"):
            self.fork("main")
        self.assertEqual(len(self.api.get("/v1/worlds").json["worlds"]), 1)


class Quota(ForkTest):
    FLAGS = ("--max-disk", "24M")

    def test_a_fork_that_needs_chunks_of_its_own_meets_the_quota(self):
        self.world.post("/edits", {"ops": [{"op": "fill", **BOX, "value": 1}]})
        with self.refused(507, "disk_full"):
            for count in range(40):
                self.fork(f"past{count}", at=1)
                self.server.restart()
        self.assert_has_noise(f"past{count - 1}")
        self.assertEqual(self.fork("present").status, 201)
        self.assertEqual(self.api.metric("voxeld_disk_claimed_bytes"), 0)
        self.assert_checks(f"worlds {count + 2}, chunks {4 * (count + 2)}, edits 2")
