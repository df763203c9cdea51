"""Data that a release stored opens in this one.

tests/fixtures has a data directory and a backup of each format version. To add those of a new one:
`python3 tests/http/test_released_data.py tests/fixtures/format-N`. Never change the old ones, nor
what `fill` writes.
"""

import gzip
import sys
import tempfile
from pathlib import Path

from support import INT32_MAX, INT32_MIN, ROOT, Server, Test, run_voxeld

FIXTURES = sorted((ROOT / "tests/fixtures").glob("format-*"))
KEEP_HISTORY = ["--history", "9999w"]
READS = [
    "/voxels?limit=1000000&min=-99,-9,-9&max=99,9,9",
    "/summary",
    "/chunks?since=0",
    "/palette",
]
READS += ["/changes?since=0", f"/voxels/{INT32_MAX},{INT32_MIN},0"]


def fill(server):
    """Leaves every kind of row: checkpointed before the restart, and in the log after it."""
    world = server.api.world("main")
    for half in range(2):
        headers = {"Voxel-Actor": f"builder {half}", "Idempotency-Key": f"key {half}"}
        noise = [
            [n % 9 - 70, n // 9 % 9, n // 81, (n + half) * 2654435761 % 2**32] for n in range(400)
        ]
        world.insert([*noise, [INT32_MAX, INT32_MIN, 0, half + 1]], headers=headers)
        ops = [{"op": "fill", "min": [0, 0, 0], "max": [63, 63, 63], "value": 7 + half}]
        ops += [{"op": "sphere", "center": [64, 0, 0], "radius": 12 + half, "value": 9}]
        world.post("/edits", {"ops": ops})
        world.put("/palette", {"palette": {str(7 + half): {"name": "stone", "color": "#7d7d7d"}}})
        for value in (1, 0):
            world.insert([[500 + 64 * half, 0, 0, value]])
        server.api.world(f"empty-{half}").put()
        server.api.world(f"deleted-{half}").insert([[0, 0, 0, 1]])
        server.api.world(f"deleted-{half}").delete()
        if half == 0:
            server.restart()


def contents(server):
    """What can be read and what further writes do, and the revisions of those."""
    world = server.api.world("main")
    found = [server.api.get("/v1/worlds").json, *(world.get(path).json for path in READS)]
    for change in found[-2]["changes"]:
        del change["time"]
    for at in range(world.info()["revision"]):
        found += [world.get(path, at=at).json for path in ("/summary", "/palette")]
    writes = [server.api.world(f"deleted-{half}").insert([]) for half in range(2)]
    writes.append(world.post("/revert", {"since": 0, "actor": "builder 1"}).json)
    revisions = [each.pop("revision") for each in writes]
    return [*found, *writes, world.read()], revisions


class ReleasedData(Test):
    def test_each_format_opens_whole_from_its_directory_and_its_backup(self):
        fresh = self.start_server()
        fill(fresh)
        expected, next_revisions = contents(fresh)
        self.assertTrue(FIXTURES)
        for fixture in FIXTURES:
            unpacked, restored = self.new_folder(), self.new_folder()
            (unpacked / "data.mdb").write_bytes(
                gzip.decompress((fixture / "data.mdb.gz").read_bytes())
            )
            self.assertEqual(run_voxeld("restore", fixture / "backup", restored).returncode, 0)
            for data in (unpacked, restored):
                self.assertEqual(run_voxeld("check", data).returncode, 0)
                flags = ["--data", data, "--listen", "127.0.0.1:0", *KEEP_HISTORY]
                found, revisions = contents(self.start_server(*flags, bare=True))
                self.assertTrue(found == expected, fixture)
                if data == unpacked:
                    self.assertEqual(revisions, next_revisions)
                else:
                    self.assertGreater(min(revisions), max(next_revisions))


def make_fixture(target):
    target.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        server.start()
        try:
            fill(server)
            (target / "backup").write_bytes(server.api.get("/v1/backup").body)
        finally:
            server.kill()
        stored = (server.data / "data.mdb").read_bytes()
        (target / "data.mdb.gz").write_bytes(gzip.compress(stored, mtime=0))


if __name__ == "__main__":
    make_fixture(Path(sys.argv[1]))
