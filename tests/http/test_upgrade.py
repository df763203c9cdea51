"""Upgrading a data directory of format version 1 may stop anywhere.

tests/fixtures/upgrade is what that version's server, killed, left of `fill`. It takes several
commits to upgrade.
"""

import errno
import gzip
import hashlib
import itertools
import socket
import subprocess

from support import ROOT, run_voxeld
from support.faults import FaultTest, Step
from support.server import BINARY, environment

FIXTURE = ROOT / "tests/fixtures/upgrade/data.mdb.gz"
CUBES, SIDE = 12, 16
STEPS = Step.PAGES | Step.SYNC | Step.END


def cube(index):
    box = {"min": (64 * index, 0, 0), "max": (64 * index + SIDE - 1, SIDE - 1, SIDE - 1)}
    return box, hashlib.shake_128(bytes([index])).digest(4 * SIDE**3)


def fill(server):
    """The last cube is only in the log."""
    for index in range(CUBES):
        if index == CUBES - 1:
            server.restart()
        box, noise = cube(index)
        server.api.world("ab"[index % 2]).post("/voxels", noise, format="dense", **box)


class Upgrade(FaultTest):
    def unpack(self):
        self.server.stop()
        for file in self.server.data.iterdir():
            file.unlink()
        (self.server.data / "data.mdb").write_bytes(gzip.decompress(FIXTURE.read_bytes()))

    def try_to_upgrade(self):
        """Its port is taken, so the process ends once it has started up."""
        with socket.create_server(("127.0.0.1", 0)) as taken:
            address = f"127.0.0.1:{taken.getsockname()[1]}"
            return subprocess.run(
                [BINARY, "--data", self.server.data, "--listen", address],
                env=environment(self.faults.env),
                capture_output=True,
                text=True,
                timeout=60,
            )

    def assert_whole(self):
        self.assert_store_is_sound()
        self.server.start()
        for index in range(CUBES):
            box, noise = cube(index)
            found = self.api.world("ab"[index % 2]).get("/voxels", format="dense", **box)
            self.assertTrue(found.body == noise, index)
            self.assertEqual(found.revision, CUBES // 2)
        self.server.stop()
        self.assertEqual(run_voxeld("check", self.server.data).stdout.count("\n"), 1)
        self.server.start()

    def test_a_kill_or_a_failure_at_any_write_leaves_a_store_that_goes_on(self):
        resumed = 0
        for code in (0, errno.ENOSPC):
            for nth in itertools.count(self.random.randint(1, 3), 3):
                self.unpack()
                with self.faults.failing(STEPS, code, nth):
                    self.try_to_upgrade()
                if not self.faults.struck:
                    self.server.start()
                    break
                self.assert_store_is_sound()
                resumed += "going on with the upgrade" in self.try_to_upgrade().stderr
                self.assert_whole()
        self.assertGreater(resumed, 4)

    def test_it_needs_no_more_than_the_reserve_of_a_full_disk(self):
        self.unpack()
        self.faults.controls.full = True
        self.assertRegex(self.try_to_upgrade().stderr, f"upgraded.*moved_chunks={CUBES - 1}")
        self.assert_whole()
        self.api.world("a").delete()

    def test_what_the_directory_has_taken_of_its_quota_stays_usable(self):
        self.unpack()
        self.server.start()
        self.server.stop()
        self.server.flags = ["--max-disk", (self.server.data / "data.mdb").stat().st_size]
        self.server.start()
        self.assertEqual(self.api.world("a").insert([(0, 0, 0, 0)])["changed"], 1)
