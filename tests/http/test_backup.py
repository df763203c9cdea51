"""Backup, restore, check, and what damage does."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor

from support import Model, ServerTest, Wire, run_voxeld

NOISE = range(1, 1 << 32)
ADFS_MAGIC = b"\x89ADFS"


class BackupTest(ServerTest):
    def save(self, contents):
        path = self.new_folder() / "backup"
        path.write_bytes(contents)
        return path

    def restore(self, contents):
        """Gives a new server on the restored data."""
        data = self.new_folder() / "new" / "data"
        result = run_voxeld("restore", self.save(contents), data)
        self.assertEqual(result.returncode, 0, result.stderr)
        return self.start_server("--data", data, "--listen", "127.0.0.1:0", bare=True)


class Backup(BackupTest):
    def test_a_backup_holds_worlds_history_palette_and_receipts(self):
        key = {"Idempotency-Key": "k", "Voxel-Actor": "a"}
        first = self.world.insert([[0, 0, 0, 1]], headers=key)
        self.world.put("/palette", {"palette": {"1": {"name": "stone"}}})
        self.api.world("empty").put()
        self.api.world("deleted").insert([[0, 0, 0, 1]])
        self.api.world("deleted").delete()
        self.server.restart()
        self.world.insert(self.random_rows(5000, 100))
        twin = self.restore(self.api.get("/v1/backup").body).api
        for path in ("", "/main/voxels", "/main/palette", "/main/changes?since=0"):
            path = f"/v1/worlds{path}"
            self.assertEqual(twin.get(path).json, self.api.get(path).json)
        self.assertEqual(twin.world("main").insert([[0, 0, 0, 1]], headers=key), first)
        self.assertGreater(twin.world("deleted").insert([[0, 0, 0, 1]])["revision"], 1)

    def test_a_backup_made_under_writes_is_one_moment(self):
        worlds, stop = [self.api.world(name) for name in "ab"], threading.Event()

        def write():
            for x in range(100000):
                for world in worlds:
                    world.insert([[x, 0, 0, 1], [x, 999, 0, 1]])
                if stop.is_set():
                    return

        for world in worlds:
            world.put()
        with ThreadPoolExecutor(1) as pool:
            writer = pool.submit(write)
            acknowledged = worlds[1].get(min_revision=5).revision
            backup = self.api.get("/v1/backup").body
            stop.set()
            writer.result()
        twin = self.restore(backup).api
        counts = [twin.world(name).info()["revision"] for name in "ab"]
        self.assertGreaterEqual(counts[1], acknowledged)
        self.assertIn(counts[0] - counts[1], (0, 1))
        for name, count in zip("ab", counts):
            rows = [[x, y, 0, 1] for x in range(count) for y in (0, 999)]
            self.assert_holds(twin.world(name), Model.of(rows))

    def test_a_stalled_download_does_not_make_the_store_grow(self):
        noise = self.random.randbytes(4 * 130**3)
        self.world.post("/voxels", noise, format="dense", min=[0] * 3, max=[129] * 3)
        self.server.restart()
        wires = [self.connect(receive_buffer_bytes=4096) for _ in range(2)]
        heads = []
        for wire in wires:
            wire.send(Wire.message("GET", "/v1/backup"))
            heads.append(wire.read_head())
        with self.refused(503, "too_many_backups"):
            self.api.get("/v1/backup")
        before = (self.server.data / "data.mdb").stat().st_size
        for x in range(300):
            self.world.insert([[x, -1, 0, 1]])
        self.assertLess((self.server.data / "data.mdb").stat().st_size - before, 1 << 20)
        twin = self.restore(wires[0].read_body(heads[0]))
        self.assertEqual(twin.api.world("main").info()["revision"], 1)

    def test_a_backup_that_waits_for_memory_holds_no_moment_of_the_store(self):
        self.server.flags = ["--memory", "16M"]
        self.server.restart()
        solid = {"op": "fill", "min": [0] * 3, "max": [127] * 3, "value": 1}
        self.world.post("/edits", {"ops": [solid]})
        stalled = [self.connect(receive_buffer_bytes=4096) for _ in range(20)]
        for wire in stalled:
            wire.send(Wire.message("GET", f"{self.world.path}/voxels?format=bin"))
        self.wait_until(lambda: self.api.metric("voxeld_http_reply_bytes") > 3 << 20, "no memory")
        backup = self.connect()
        backup.send(Wire.message("GET", "/v1/backup"))
        self.wait_until(lambda: self.api.metric("voxeld_heavy_requests") == 1, "the backup")
        self.world.insert([[0, -1, 0, 1]])
        for wire in stalled:
            wire.close()
        twin = self.restore(backup.read_body(backup.read_head()))
        self.assertEqual(twin.api.world("main").info()["revision"], 2)

    def test_restore_refuses_a_used_directory_and_a_bad_file(self):
        self.world.insert(self.random_rows(100, 10))
        backup = self.api.get("/v1/backup").body
        result = run_voxeld("restore", self.save(backup), self.server.folder)
        self.assertEqual(result.returncode, 1)
        self.assertIn("not empty", result.stderr)
        for contents, cause in (
            (b"", "empty"),
            (b'{"error":{}}', "not a voxeld backup"),
            (backup[:12], "cut short"),
            (backup[:-1], "cut short"),
            (backup[:99] + bytes([backup[99] ^ 1]) + backup[100:], "damaged"),
            (backup[:8] + b"\x63" + backup[9:], "format version 99"),
        ):
            target = self.new_folder() / "data"
            result = run_voxeld("restore", self.save(contents), target)
            self.assertEqual((result.returncode, target.exists()), (1, False))
            self.assertIn(cause, result.stderr)


class Damage(BackupTest):
    def setUp(self):
        super().setUp()
        self.world.insert(self.random_rows(3000, 30, NOISE, (96, -32, 32)))
        self.world.insert([[0, 0, 0, 7]])
        self.server.stop()
        self.file = self.server.data / "data.mdb"

    def damage_the_large_chunk(self):
        contents = bytearray(self.file.read_bytes())
        starts = [found.start() for found in re.finditer(ADFS_MAGIC, contents)]
        (start,) = [start for start in starts if start % 4096 < 32]  # it has pages of its own
        contents[start + 1000] ^= 1
        self.file.write_bytes(contents)

    def test_check_passes_a_sound_store_and_makes_none(self):
        result = run_voxeld("check", self.server.data)
        self.assertEqual(result.stdout, "no damage: worlds 1, chunks 2, edits 2\n")
        missing = self.new_folder() / "data"
        self.assertEqual((run_voxeld("check", missing).returncode, missing.exists()), (1, False))

    def test_check_names_the_world_and_the_chunk(self):
        self.damage_the_large_chunk()
        result = run_voxeld("check", self.server.data)
        self.assertEqual(result.returncode, 1)
        self.assertIn("world main: chunk 1,-1,0", result.stdout)

    def test_every_command_names_a_file_that_is_cut_short_and_leaves_it_alone(self):
        whole, data = self.file.read_bytes(), self.server.data
        for size, cause in ((5 * 4096 + 9, "cut short"), (100, "not an LMDB file"), (0, "empty")):
            self.file.write_bytes(whole[:size])
            for command in (
                ("check", data),
                ("--data", data, "--listen", "127.0.0.1:0"),
                ("seed", data, "--nats", "nats://127.0.0.1:1"),
            ):
                result = run_voxeld(*command)
                self.assertEqual(result.returncode, 1)
                self.assertRegex(result.stderr, f"data.mdb.*{cause}")
                self.assertEqual(self.file.read_bytes(), whole[:size])

    def test_a_damaged_header_shuts_only_its_own_world(self):
        self.server.start()
        self.api.world("unlucky").insert([[0, 0, 0, 1]])
        self.server.stop()
        # A header follows its key, and begins with the flag that the world exists.
        self.file.write_bytes(self.file.read_bytes().replace(b"unlucky\1", b"unlucky\0"))
        self.server.start()
        with self.refused(500, "damaged"):
            self.api.world("unlucky").info()
        self.assertEqual(self.world.value(0, 0, 0), 7)
        self.assertEqual(self.world.insert([[1, 0, 0, 7]])["revision"], 3)

    def test_only_what_needs_a_damaged_chunk_fails(self):
        self.damage_the_large_chunk()
        self.server.start()
        box = {"min": [64, -64, 0], "max": [127, -1, 63]}
        for request in (
            lambda: self.world.value(96, -32, 32),
            lambda: self.world.read(**box),
            lambda: self.world.get("/voxels"),
            lambda: self.world.get("/summary"),
            lambda: self.world.get("/chunks/1,-1,0"),
            lambda: self.world.get("/ray", origin=[96.5, 9, 32.5], direction=[0, -1, 0]),
            lambda: self.world.insert([[96, -32, 32, 1]]),
            lambda: self.api.get("/v1/backup"),
        ):
            with self.refused(500, "damaged", naming="chunk 1,-1,0"):
                request()
        self.assertEqual(self.world.value(0, 0, 0), 7)
        self.assertEqual(self.world.insert([[1, 0, 0, 7]])["revision"], 3)
        self.world.delete()
        self.server.stop()
        self.assertEqual(run_voxeld("check", self.server.data).returncode, 0)
