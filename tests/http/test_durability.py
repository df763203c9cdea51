"""What was acknowledged is there after any restart, and no edit is there in part."""

import http.client
import signal
from concurrent.futures import ThreadPoolExecutor

from support import Model, Refused, ServerTest, Wire, run_voxeld

WRITERS = 4
MAX_EDITS_PER_WRITER = 2000


def marker_rows(number):
    """An edit that spans several chunks and shares no cell with any other."""
    return [(number, 70 * layer, -70 * layer, number) for layer in range(3)]


class Restarts(ServerTest):
    def test_edits_survive_stops_and_crashes_in_any_mixture(self):
        model = Model()
        for revision in range(1, 13):
            rows = self.random_rows(self.random.choice((3, 3000)), 100, values=range(3))
            expected = {"revision": revision, "changed": model.apply(rows)}
            self.assertEqual(self.world.insert(rows), expected)
            self.random.choice((self.server.restart, self.server.crash_and_restart))()
            # Reading loads chunks, so sometimes the next edit must find them still on disk.
            if revision % 3 == 0:
                self.assert_holds(self.world, model)

    def test_an_erased_chunk_does_not_come_back(self):
        self.world.insert([(0, 0, 0, 1), (640, 0, 0, 2)])
        self.server.restart()
        self.world.insert([(640, 0, 0, 0)])
        for restart in (self.server.crash_and_restart, self.server.restart):
            restart()
            self.assert_holds(self.world, Model.of([(0, 0, 0, 1)]))

    def test_an_empty_world_survives_a_crash(self):
        self.world.put()
        self.server.crash_and_restart()
        self.assert_holds(self.world, Model())

    def test_sigint_stops_as_cleanly_as_sigterm(self):
        self.world.insert([(1, 2, 3, 4)])
        self.server.stop(signal.SIGINT)
        self.server.start()
        self.assertEqual(self.world.value(1, 2, 3), 4)

    def test_shutdown_finishes_an_upload_that_has_begun(self):
        upload, idle = self.connect(), self.connect()
        idle.ask("GET", "/healthz")
        headers = {"Content-Length": 11, "Expect": "100-continue"}
        upload.send(Wire.message("POST", f"{self.world.path}/voxels", headers=headers))
        self.assertEqual(upload.read_reply().status, 100)
        self.server.process.send_signal(signal.SIGTERM)
        self.assertTrue(idle.at_end())
        upload.send(b"[[1,2,3,4]]")
        self.assertEqual(upload.read_reply().status, 200)
        upload.close()
        self.server.wait_for_exit()
        self.server.start()
        self.assertEqual(self.world.value(1, 2, 3), 4)

    def test_a_second_server_on_the_directory_is_refused(self):
        self.world.insert([(1, 2, 3, 4)])
        second = run_voxeld("--data", self.server.data, "--listen", "127.0.0.1:0")
        self.assertNotEqual(second.returncode, 0)
        self.assertIn(str(self.server.data), second.stderr)
        self.assertEqual(self.world.insert([(0, 0, 0, 1)])["revision"], 2)


class UnderConcurrentWriters(ServerTest):
    def write_until_cut_off(self, numbers, acknowledged):
        try:
            for number in numbers:
                acknowledged[number] = self.world.insert(marker_rows(number))["revision"]
        except (OSError, http.client.HTTPException):
            pass
        except Refused as refusal:
            self.assertEqual(refusal.reply.status, 503)

    def assert_survives(self, end_server, rounds):
        acknowledged = {}
        for round_index in range(rounds):
            first = 1 + round_index * WRITERS * MAX_EDITS_PER_WRITER
            numbers = range(first, first + WRITERS * MAX_EDITS_PER_WRITER)
            goal = len(acknowledged) + self.random.randint(10, 150)
            with ThreadPoolExecutor(WRITERS) as pool:
                writers = [
                    pool.submit(self.write_until_cut_off, numbers[index::WRITERS], acknowledged)
                    for index in range(WRITERS)
                ]
                self.wait_until(lambda: len(acknowledged) >= goal, "acknowledged edits")
                end_server()
            for writer in writers:
                writer.result()
            self.server.start()

            found = self.world.read()
            applied = set(found.values())
            self.assertEqual(acknowledged.keys() - applied, set(), "acknowledged edits were lost")
            self.assert_same_cells(found, Model.of(row for n in applied for row in marker_rows(n)))
            self.assertEqual(self.world.info()["revision"], len(applied))
        self.assertEqual(len(set(acknowledged.values())), len(acknowledged), "a revision repeated")

    def test_a_crash_loses_no_acknowledged_edit_and_splits_none(self):
        self.assert_survives(self.server.kill, rounds=6)

    def test_a_shutdown_loses_no_acknowledged_edit_and_splits_none(self):
        self.assert_survives(self.server.stop, rounds=3)
