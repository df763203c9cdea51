"""The import command: single files, its options and messages, and going on after a stop."""

import gzip
import os
import pty
import signal
import struct
import threading
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

from harness import ADMIN_TOKEN, PATIENCE_S, READ_TOKEN
from importing import ImportTest
from proxy import Fault, answer
from saves import Metadata, mapblock, write_map

REFUSAL = answer(507, b'{"error": {"code": "disk_full", "message": "no room"}}')


class SingleFiles(ImportTest):
    def write(self, name, content):
        (self.folder / name).write_bytes(content)
        return self.folder / name

    def test_the_format_comes_from_the_bytes_the_extension_or_the_option(self):
        record = struct.pack("<iiiI", 1, 2, 3, 0xFF000007)
        for world, content, *options in [
            ("points.txt", b"1,2,3,4278190087\n"),
            ("points.gz", gzip.compress(b"[[1,2,3,4278190087]]")),
            ("a.BIN", record),
            ("a.bin.gz", gzip.compress(record)),
            ("a.vl32", struct.pack(">iiiI", 1, 2, 3, 0xFF000007)),
            ("a.dat", record, "--format", "bin"),
        ]:
            self.run_import(self.write(world, content), *options, world=world)
            self.assertEqual(self.server.api.world(world).read(), {(1, 2, 3): 0xFF000007}, world)

    def test_a_file_is_sent_whole_again_after_a_lost_reply_and_applies_once(self):
        rows = {(n, 0, 0): 7 for n in range(40_000)}
        path = self.write("a.bin", b"".join(struct.pack("<iiiI", *cell, 7) for cell in rows))
        proxy = self.start_proxy()
        proxy.faults.append(Fault("POST"))
        self.assertIn("changed 40,000 cells", self.run_import(path, server=proxy).messages)
        self.assertEqual((self.witness.read(), self.witness.info()["revision"]), (rows, 1))

    def test_a_second_run_writes_nothing_unless_something_differs(self):
        path = self.write("a.json", b"[[0,0,0,1]]")
        self.run_import(path)
        self.world.set([(0, 0, 0, 9)])
        self.assertIn("already finished", self.run_import(path).messages)
        self.assertEqual(self.witness.read(), {(0, 0, 0): 9})
        self.run_import(path, "--offset", "-1,0,0")
        self.run_import(self.write("a.json", b"[[0,0,0,2]]"))
        self.assertEqual(self.witness.read(), {(-1, 0, 0): 1, (0, 0, 0): 2})

    def test_errors_name_their_cause(self):
        self.assert_refused(self.folder / "absent.vox", naming="absent.vox: No such file")
        self.assert_refused(self.write("a.vox", b"VOX \x96\0\0\0MAIN"), naming="bad_vox")
        self.assert_refused(self.folder / "a.vox", "--dimension", "end", naming="not a Minecraft")
        self.assert_refused(self.folder, "--format", "bin", naming="for a single file")
        os.mkfifo(self.folder / "pipe")
        self.assert_refused(self.folder / "pipe", naming="a pipe or a device")
        self.limit_bodies("64K")
        self.assert_refused(self.write("a.bin", bytes(8 << 20)), naming="larger --max-body")

    def test_mistakes_in_the_command_line_exit_with_2(self):
        url = f"{self.server.url}/v1/worlds/main"
        for naming, *arguments in [
            ("WORLD_URL must be like", self.server.url),
            ("not a server's URL", url.removeprefix("http://")),
            ("not a world's name", f"{url}?up=z"),
            ("three 32-bit integers", url, "--offset", "1,2"),
            ("three 32-bit integers", url, "--offset", "1,2,2147483648"),
        ]:
            self.assertIn(naming, self.run_command("import", "a", *arguments, status=2).messages)

    def test_the_token_and_the_actor_are_sent(self):
        self.require_tokens()
        path = self.write("a.json", b"[[0,0,0,1]]")
        self.assertIn("$VOXELD_TOKEN", self.run_import(path, status=1).messages)
        os.environ["VOXELD_TOKEN"] = ADMIN_TOKEN
        self.assertIn("forbidden", self.run_import(path, "--token", READ_TOKEN, status=1).messages)
        self.run_import(path, "--actor", "mover")
        self.assertEqual(self.witness.get("/changes").json["changes"][0]["actor"], "mover")

    def test_a_prefix_before_the_api_is_kept(self):
        proxy = self.start_proxy()
        prefixed = SimpleNamespace(url=f"{proxy.url}/games")
        self.run_import(self.write("a.json", b"[]"), server=prefixed, status=1)
        self.assertRegex(proxy.requests[0].path, "^/games/v1/worlds/main/")

    def test_a_terminal_gets_a_bar(self):
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        process = self.start_import(self.write("a.json", b"[]"), self.server, stderr=terminal)
        self.assertEqual(process.wait(PATIENCE_S), 0)
        shown = b""
        while b"Finished" not in shown:
            shown += os.read(screen, 4096)
        self.assertRegex(shown, rb"\rImporting \[\.+\]   0% *\rImporting \[#+\] 100%")


class Resuming(ImportTest):
    """Of twelve mapblocks, 1 is damaged and 6 is too large. The others need two to a request."""

    FLAGS = ("--max-body", "64K")
    CELLS = [(16 * x, 0, 0) for x in range(12) if x not in (1, 6)]
    SKIPS = ("mapblock 1,0,0: it is cut short", "mapblock 6,0,0: .*body")

    def setUp(self):
        super().setUp()

        def book(size):
            metadata = {(0, 0, 0): Metadata({b"text": b"a" * size})}
            return mapblock({(0, 0, 0): ("mod:book", 0)}, metadata)

        blobs = dict.fromkeys(((x, 0, 0) for x in range(12)), book(25_000))
        blobs |= {(1, 0, 0): b"", (6, 0, 0): book(90_000)}
        self.map = write_map(self.folder / "map.sqlite", blobs)
        self.proxy = self.start_proxy()

    def fail_at(self, number, fault):
        self.proxy.faults.append(replace(fault, spared_count=number))

    def assert_resumes(self, world="main"):
        """Players edit what is there, and another run adds exactly the rest."""
        target = self.client.world(world)
        written = [row[:3] for row in target.voxels()] if target.exists() else []
        target.set([(*cell, 99) for cell in written])
        self.assert_skips(self.run_import(self.map, world=world, status=3), *self.SKIPS)
        expected = {cell: 99 if cell in written else 1 for cell in self.CELLS}
        self.assertEqual(self.server.api.world(world).read(), expected)

    def test_a_run_that_stops_at_any_request_is_resumed(self):
        self.enterContext(mock.patch("voxeld._importer.luanti.MAPBLOCKS_PER_PART", 5))
        self.run_import(self.map, server=self.proxy, status=3)
        self.assert_resumes()
        for number in range(sum(request.method == "POST" for request in self.proxy.requests)):
            self.fail_at(number, Fault("POST", REFUSAL))
            outcome = self.run_import(self.map, world=f"w{number}", server=self.proxy, status=1)
            self.assertIn("run the same command again", outcome.messages)
            self.assert_resumes(f"w{number}")

    def test_it_is_resumed_under_other_limits(self):
        self.fail_at(6, Fault("POST", REFUSAL))
        self.run_import(self.map, server=self.proxy, status=1)
        self.limit_bodies("80K")
        self.assert_resumes()

    def test_it_outlasts_a_crash_of_the_server(self):
        self.fail_at(4, Fault("POST", meanwhile=self.server.crash_and_restart))
        self.assert_skips(self.run_import(self.map, server=self.proxy, status=3), *self.SKIPS)
        self.assertCountEqual(self.names(), self.CELLS)

    def stop_by(self, how):
        has_applied, has_ended = threading.Event(), threading.Event()
        self.addCleanup(has_ended.set)
        self.fail_at(4, Fault("POST", meanwhile=lambda: (has_applied.set(), has_ended.wait())))
        process = self.start_import(self.map, self.proxy)
        self.assertTrue(has_applied.wait(PATIENCE_S))
        process.send_signal(how)
        messages = process.communicate(timeout=PATIENCE_S)[1]
        self.assertTrue(0 < len(self.names()) < len(self.CELLS))
        return process.returncode, messages

    def test_it_is_resumed_after_sigkill(self):
        self.assertEqual(self.stop_by(signal.SIGKILL)[0], -signal.SIGKILL)
        self.assert_resumes()

    def test_ctrl_c_says_how_to_go_on(self):
        # A shell starts its background jobs with the signal ignored, which children inherit.
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        self.addCleanup(signal.signal, signal.SIGINT, previous)
        status, messages = self.stop_by(signal.SIGINT)
        self.assertEqual(status, 130)
        self.assertRegex(messages, r"Interrupted\. .* the same command again\.\n$")
        self.assert_resumes()

    def test_an_edit_that_another_run_has_just_made_is_not_repeated(self):
        def overtake():
            self.run_import(self.map, status=3)
            self.world.set([(*cell, 99) for cell in self.CELLS])

        self.fail_at(2, Fault("POST", answer(503), meanwhile=overtake))
        process = self.start_import(self.map, self.proxy)
        self.assertEqual(process.wait(PATIENCE_S), 3)
        self.assertEqual(self.witness.read(), dict.fromkeys(self.CELLS, 99))

    def test_a_restart_writes_everything_again_and_can_itself_be_resumed(self):
        self.run_import(self.map, status=3)
        self.world.set([(*cell, 0) for cell in self.CELLS])
        self.fail_at(6, Fault("POST", REFUSAL))
        outcome = self.run_import(self.map, "--restart", server=self.proxy, status=1)
        self.assertIn("without --restart", outcome.messages)
        self.assert_resumes()

    def test_it_stops_if_the_world_is_deleted(self):
        self.fail_at(6, Fault("POST", answer(503), meanwhile=self.world.delete))
        self.assertIn(
            "was deleted", self.run_import(self.map, server=self.proxy, status=1).messages
        )
        self.assert_resumes()

    def test_it_stops_if_the_source_changes(self):
        self.enterContext(mock.patch("voxeld._importer.luanti.MAPBLOCKS_PER_PART", 5))
        self.fail_at(1, Fault("POST", answer(503), meanwhile=lambda: os.utime(self.map, (0, 0))))
        outcome = self.run_import(self.map, server=self.proxy, status=1)
        self.assertIn("changed during the import", outcome.messages)

    def test_a_refusal_of_the_request_itself_skips_nothing(self):
        refusal = answer(400, b'{"error": {"code": "bad_format", "message": "too old"}}')
        self.fail_at(1, Fault("POST", refusal))
        self.assertIn("too old", self.run_import(self.map, server=self.proxy, status=1).messages)
        self.assert_resumes()
