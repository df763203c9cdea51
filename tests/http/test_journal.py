"""The journal's files after a crash, and what the store keeps of edits."""

from support import Model, ServerTest, Wire, run_voxeld

EDITS = 5


class AfterACrash(ServerTest):
    def setUp(self):
        super().setUp()
        self.rows = [(x, 0, 0, 1) for x in range(EDITS)]
        for row in self.rows:
            self.world.insert([row], headers={"Voxel-Actor": f"<{row[0]}>"})
        self.server.kill()
        self.file = self.server.data / "journal-0"

    def damage_edit(self, index):
        self.file.write_bytes(self.file.read_bytes().replace(b"<%d>" % index, b"<?>"))

    def assert_refused(self, cause):
        before = {file: file.read_bytes() for file in self.server.data.glob("[dj]*")}
        for command in ("check",), ("--listen", "127.0.0.1:0", "--data"):
            result = run_voxeld(*command, self.server.data)
            self.assertEqual(result.returncode, 1)
            self.assertRegex(result.stdout + result.stderr, cause)
        self.assertTrue({file: file.read_bytes() for file in before} == before)

    def test_check_reads_it_and_the_list_has_a_world_that_is_only_there(self):
        result = run_voxeld("check", self.server.data)
        self.assertEqual(result.stdout, f"no damage: worlds 1, chunks 0, edits {EDITS}\n")
        self.server.start()
        for name in ("a", "z"):
            self.api.world(name).put()
        listed = self.api.get("/v1/worlds").json["worlds"]
        self.assertEqual(
            [(each["name"], each["voxels"]) for each in listed],
            [("a", 0), ("main", EDITS), ("z", 0)],
        )

    def test_a_torn_last_group_is_left_out(self):
        self.damage_edit(EDITS - 1)
        self.server.start()
        self.assertEqual(self.world.insert([(9, 9, 9, 9)])["revision"], EDITS)
        self.server.crash_and_restart()
        self.assert_holds(self.world, Model.of([*self.rows[:-1], (9, 9, 9, 9)]))

    def test_damage_before_the_last_group_is_named(self):
        self.damage_edit(2)
        self.assert_refused(r"journal-0, after byte \d+: record 3 is damaged or missing")

    def test_missing_files_are_named(self):
        self.file.unlink()
        self.assert_refused("journal-. are missing")

    def test_after_a_clean_stop_the_store_alone_is_enough(self):
        self.server.start()
        self.server.stop()
        self.file.unlink()
        self.server.start()
        self.assert_holds(self.world, Model.of(self.rows))


class Space(ServerTest):
    def add_noise(self, first_chunk=0, chunks=4):
        box = {"min": (64 * first_chunk, 0, 0), "max": (64 * (first_chunk + chunks) - 1, 31, 63)}
        noise = self.random.randbytes(4 * 64 * chunks * 32 * 64)
        self.world.post("/voxels", noise, format="dense", **box)
        return box, noise

    def wait_for_checkpoint(self):
        self.wait_until(lambda: not self.api.metric("voxeld_unstored_edit_bytes"), "a checkpoint")

    def test_an_import_is_stored_once_and_its_history_outlasts_its_chunks(self):
        box, noise = self.add_noise()
        self.server.restart()
        stored_bytes = self.world.info()["bytes"]["stored"]
        self.assertLess(self.api.metric("voxeld_disk_used_bytes"), 1.1 * stored_bytes)
        self.assertLess(len(self.api.get("/v1/backup").body), 1.1 * stored_bytes)
        self.assertLessEqual(self.api.metric("voxeld_disk_journal_bytes"), 1 << 20)
        self.world.post("/edits", {"ops": [{"op": "fill", **box, "value": 0}]})
        self.server.restart()
        changes = self.world.get("/changes", since=0, min=(3, 2, 1), max=(3, 2, 1)).json["changes"]
        self.assertEqual(len(changes), 2)
        self.assertIn(changes[0]["voxels"][0][3].to_bytes(4, "little"), noise)

    def test_a_slow_download_keeps_replaced_chunks_on_disk_until_it_ends(self):
        self.server.flags = ["--memory", "32M", "--history-size", "1K"]
        self.server.restart()
        for first in range(0, 32, 4):
            self.add_noise(first)
        self.server.restart()
        used_bytes = self.api.metric("voxeld_disk_used_bytes")
        expected = self.world.get("/voxels", format="adfs").body
        wire = self.connect(receive_buffer_bytes=4096)
        wire.send(Wire.message("GET", f"{self.world.path}/voxels?format=adfs"))
        head = wire.read_head()
        for first in range(0, 32, 4):
            self.add_noise(first)
        self.wait_for_checkpoint()
        self.assertGreater(self.api.metric("voxeld_disk_used_bytes"), 1.9 * used_bytes)
        self.assertTrue(wire.read_body(head) == expected)
        self.wait_until(
            lambda: self.api.metric("voxeld_disk_used_bytes") < 1.1 * used_bytes,
            "the old chunks to go",
        )


class Keys(ServerTest):
    FLAGS = ("--max-keys", 3)

    def test_a_world_remembers_its_latest_keys(self):
        def send(key):
            return self.world.insert([[0, 0, 0, 1]], headers={"Idempotency-Key": key})["revision"]

        self.assertEqual([send(key) for key in "abcd"], [1, 2, 3, 4])
        for between in (self.world.info, self.server.crash_and_restart, self.server.restart):
            between()
            self.assertEqual([send(key) for key in "bcd"], [2, 3, 4])
        self.assertEqual([send(key) for key in "adb"], [5, 4, 6])


class DamagedWorld(ServerTest):
    def test_its_edits_are_set_aside_and_do_not_hold_up_the_journal(self):
        self.world.insert(self.random_rows(3000, 30, range(1, 1 << 32), (32, 32, 32)))
        self.server.restart()
        self.world.insert([[32, 32, 32, 1]])
        self.server.kill()
        file = self.server.data / "data.mdb"
        sound = file.read_bytes()
        start = sound.index(b"\x89ADFS") + 1000
        file.write_bytes(sound[:start] + bytes([sound[start] ^ 1]) + sound[start + 1 :])
        self.server.start()
        with self.refused(500, "damaged"):
            self.world.info()
        self.server.stop()
        for journal in self.server.data.glob("journal-*"):
            journal.unlink()

        # Once the disk gives the right byte again, nothing has been lost.
        contents = file.read_bytes()
        file.write_bytes(contents[:start] + sound[start : start + 1] + contents[start + 1 :])
        self.server.start()
        self.assertEqual((self.world.info()["revision"], self.world.value(32, 32, 32)), (2, 1))
        self.server.stop()

        file.write_bytes(contents)
        self.server.start()
        self.world.delete()
        self.assertEqual(self.world.insert([[0, 0, 0, 1]])["revision"], 3)
        self.server.stop()
        self.assertEqual(
            run_voxeld("check", self.server.data).stdout, "no damage: worlds 1, chunks 1, edits 1\n"
        )
