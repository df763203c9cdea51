"""With no room left, edits get 507 and everything else goes on."""

import errno
import resource
from concurrent.futures import ThreadPoolExecutor

from support import Model, traffic
from support.faults import FaultTest, Step

LIMIT_BYTES = 4 << 20
SIDE = 24
MAX_BLOCKS = 200


class Filling(FaultTest):
    def file_bytes(self):
        return (self.server.data / "data.mdb").stat().st_size

    def add_noise(self, world, index, side=SIDE):
        """A cube that does not compress, in a chunk of its own."""
        noise = traffic.solid_noise(self.random, side**3)
        low = (64 * index, 0, 0)
        high = [start + side - 1 for start in low]
        return world.post("/voxels", noise, format="dense", min=low, max=high).json

    def fill(self, world):
        """Returns how many cubes were taken."""
        with self.refused(507, "disk_full"):
            for count in range(MAX_BLOCKS):
                self.add_noise(world, count)
        self.assertEqual(world.info()["voxels"], count * SIDE**3)
        return count


class AtTheLimit:
    """What holds however the room ran out. `lift` must make more."""

    def test_a_refusal_takes_no_revision_and_writes_resume_with_room(self):
        count = self.fill(self.world)
        self.assertGreater(count * 4 * SIDE**3, LIMIT_BYTES / 4, "most of the room went unused")
        self.assertEqual(self.api.get("/readyz").status, 200)
        self.assertEqual(self.api.metric("voxeld_disk_refusals_total"), 1)
        self.lift()
        self.assertEqual(self.add_noise(self.world, count)["revision"], count + 1)

    def test_checkpoints_restarts_and_deletion_go_on(self):
        self.fill(self.world)
        before = self.world.get("/voxels", format="bin").body
        self.server.stop()
        self.assertNotIn("level=error", self.server.log)
        self.assert_store_is_sound()
        self.start()
        self.server.kill()
        self.start()
        self.assertTrue(self.world.get("/voxels", format="bin").body == before)
        self.world.delete()
        self.assertEqual(self.api.metric("voxeld_disk_claimed_bytes"), 0)
        self.add_noise(self.world, 0)

    def test_voxels_can_be_erased_when_none_can_be_added(self):
        self.fill(self.world)
        with self.refused(507):
            for index in range(MAX_BLOCKS, 10 * MAX_BLOCKS):
                self.add_noise(self.world, index, side=8)
        with self.refused(507):
            for index in range(10 * MAX_BLOCKS):
                self.world.insert([(64 * index, 640, 0, 1)])
        self.assertEqual(self.world.insert([(0, 0, 0, 0)])["changed"], 1)
        erase = {"op": "fill", "min": [64, 0, 0], "max": [127, 63, 63], "value": 0}
        self.assertEqual(self.world.post("/edits", {"ops": [erase]}).json["changed"], SIDE**3)

    def test_deleted_worlds_give_their_space_back(self):
        counts = []
        for cycle in range(5):
            world = self.api.world(f"cycle-{cycle}")
            counts.append(self.fill(world))
            world.delete()
            self.assertLessEqual(self.file_bytes(), LIMIT_BYTES)
        self.assertGreater(min(counts), 0.75 * counts[0], counts)

    def test_a_large_refusal_does_not_fail_the_small_edits_beside_it(self):
        rows = [(x, -1, 0, 1) for x in range(100)]
        with ThreadPoolExecutor(4) as pool:
            small = pool.map(lambda row: self.world.insert([row])["revision"], rows)
            for _ in range(3):
                with self.refused(507):
                    self.add_noise(self.world, 0, side=80)
            self.assertEqual(sorted(small), list(range(1, len(rows) + 1)))
        self.assert_holds(self.world, Model.of(rows))

    def start(self):
        self.server.start()


class Quota(AtTheLimit, Filling):
    FLAGS = ("--max-disk", LIMIT_BYTES)

    def file_bytes(self):
        return super().file_bytes() + sum(
            file.stat().st_size for file in self.server.data.glob("journal-*")
        )

    def lift(self):
        self.server.flags = ["--max-disk", 2 * LIMIT_BYTES]
        self.server.restart()

    def test_chunks_that_keep_growing_stay_within_the_quota(self):
        def grow(name):
            with self.refused(507, naming="max-disk"):
                for x in range(10 * MAX_BLOCKS):
                    box = {"min": (x, 0, 0), "max": (x, 69, 69)}
                    noise = self.random.randbytes(4 * 70 * 70)
                    self.api.world(name).post("/voxels", noise, format="dense", **box)

        with ThreadPoolExecutor(3) as pool:
            list(pool.map(grow, "abc"))
        self.assertLessEqual(self.file_bytes(), LIMIT_BYTES)
        self.server.stop()
        self.assertLessEqual(self.file_bytes(), LIMIT_BYTES)


class FileSizeLimit(AtTheLimit, Filling):
    def setUp(self):
        super().setUp()
        self.limit_to(LIMIT_BYTES)

    def limit_to(self, size_bytes):
        _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(self.server.process.pid, resource.RLIMIT_FSIZE, (size_bytes, hard))

    def lift(self):
        self.limit_to(2 * LIMIT_BYTES)

    def start(self):
        self.server.start()
        self.limit_to(LIMIT_BYTES)


class FullDisk(Filling):
    def test_a_disk_that_others_have_filled_still_takes_checkpoints_and_deletions(self):
        other = self.api.world("other")
        for index in range(10):
            self.add_noise(other, index)
        self.world.put()
        self.faults.controls.full = True
        count = self.fill(self.world)
        self.server.stop()
        self.assertNotIn("level=error", self.server.log)
        self.server.start()
        other.delete()
        self.assertEqual(self.add_noise(self.world, count)["revision"], count + 1)
        with self.refused(507):
            self.add_noise(self.world, -1, side=64)
        self.faults.controls.full = False
        self.assertEqual(self.add_noise(self.world, -1, side=64)["revision"], count + 2)

    def test_the_journal_is_used_again_when_it_cannot_grow(self):
        for index in range(40):
            self.add_noise(self.world, index)
        self.server.restart()
        self.world.delete()
        self.faults.controls.full = True
        journal_bytes = self.api.metric("voxeld_disk_journal_bytes")
        for _ in range(3):
            for index in range(10):
                self.add_noise(self.world, index)
            self.assertEqual(self.world.info()["voxels"], 10 * SIDE**3)
            self.world.delete()
        self.assertLess(journal_bytes, 30 * 4 * SIDE**3)
        self.assertEqual(self.api.metric("voxeld_disk_journal_bytes"), journal_bytes)

    def test_a_commit_that_finds_no_space_after_all_is_507(self):
        for revision, step in enumerate((Step.JOURNAL_WRITE, Step.JOURNAL_SYNC), 1):
            with self.faults.failing(step, errno.ENOSPC), self.refused(507, "disk_full"):
                self.world.insert([(0, 0, 0, 9)])
            self.assertEqual(self.world.insert([(revision, 0, 0, 1)])["revision"], revision)
            self.assertEqual(self.world.value(0, 0, 0), 0)

    def test_without_a_quota_the_file_stops_growing(self):
        sizes = []
        for _ in range(6):
            for index in range(20):
                self.add_noise(self.world, index)
            self.server.restart()
            self.world.delete()
            sizes.append(self.file_bytes())
        self.assertLess(sizes[-1], 1.1 * sizes[1], sizes)
