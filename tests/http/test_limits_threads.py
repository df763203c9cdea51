"""Limits, and sharing the server. Order is read from the server's log, so nothing is timed."""

import contextlib
import gzip
import json
import os
import re
import signal
import socket

from support import ServerTest, Wire, pack_voxels

MAIN = "/v1/worlds/main"
ANSWERED = re.compile(r"msg=request method=\w+ path=(\S+) status=(\d+)")
HEAVY_READ = Wire.message("HEAD", "/v1/worlds/slab/heightmap")


def heavy_edit(world, value):
    sphere = {"op": "sphere", "center": [5000, 0, 0], "radius": 257, "value": value}
    return Wire.message("POST", f"/v1/worlds/{world}/edits", json.dumps({"ops": [sphere]}).encode())


def fill(world, far_corner):
    world.post("/edits", {"ops": [{"op": "fill", "min": [0, 0, 0], "max": far_corner, "value": 1}]})


class Crowd(ServerTest):
    FLAGS = ("--workers", "1", "--log-level", "debug")

    def setUp(self):
        super().setUp()
        fill(self.world, [999, 0, 999])
        fill(self.api.world("slab"), [1023, 15, 1023])

    def wires(self, count, **options):
        """Connections that the server has accepted."""
        wires = [self.connect(**options) for _ in range(count)]
        for wire in wires:
            wire.ask("GET", "/healthz")
        return wires

    @contextlib.contextmanager
    def all_at_once(self):
        """The server finds all that the block sends in one turn of its loop, in that order."""
        self.wires(1)  # epoll may report the connection that was used last ahead of its turn
        self.server.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.server.process.pid, os.WUNTRACED)
        self.log_start = len(self.server.log)
        try:
            yield
        finally:
            self.server.process.send_signal(signal.SIGCONT)

    def answers(self, count):
        """The paths and statuses of the requests since all_at_once, in the order of their ends."""

        def logged():
            found = ANSWERED.findall(self.server.log[self.log_start :])
            return [(path, int(status)) for path, status in found if path != "/healthz"]

        self.wait_until(lambda: len(logged()) >= count, "the answers")
        return logged()

    def race(self, messages, last_message, **last_options):
        """Sends each on a connection of its own, and gives the paths in the order of success."""
        wires = self.wires(len(messages)) + self.wires(1, **last_options)
        with self.all_at_once():
            for wire, message in zip(wires, [*messages, last_message]):
                wire.send(message)
        answers = self.answers(len(wires))
        self.assertEqual({status for _, status in answers}, {200})
        return [path for path, _ in answers]


class Sharing(Crowd):
    def test_modest_requests_pass_heavy_ones_of_the_same_client(self):
        rows = pack_voxels(self.random_rows(1300, 20))
        modest = {
            "info": Wire.message("GET", MAIN),
            "region": Wire.message("GET", f"{MAIN}/voxels?limit=10000"),
            "picture": Wire.message("GET", f"{MAIN}/render.png?width=32&height=32"),
            "insert": Wire.message("POST", f"{MAIN}/voxels?format=bin", rows),
        }
        heavy = [heavy_edit(f"w{number}", 1) for number in range(2)]
        for label, message in modest.items():
            with self.subTest(label):
                order = self.race([HEAVY_READ] * 4 + heavy, message)
                self.assertNotIn(MAIN, order[-1])

    def test_another_address_gets_its_turn_at_heavy_work(self):
        other = Wire.message("HEAD", "/v1/worlds/slab/voxels?format=adfs")
        order = self.race([HEAVY_READ] * 16, other, source="127.0.0.2")
        self.assertIn("heightmap", order[-1])

    def test_a_small_write_waits_for_two_heavy_ones_at_most(self):
        heavy = [heavy_edit("main", value) for value in range(1, 6)]
        order = self.race(heavy, Wire.message("POST", f"{MAIN}/voxels", b"[[0,9,0,1]]"))
        self.assertLessEqual(order.index(f"{MAIN}/voxels"), 2)
        self.assertEqual(self.world.value(5000, 0, 0), 5)

    def test_waiting_reads_are_dropped_when_their_client_leaves(self):
        wires = self.wires(16)
        with self.all_at_once():
            for wire in wires:
                wire.send(HEAVY_READ)
                wire.close()
        statuses = [status for _, status in self.answers(len(wires))]
        self.assertGreater(statuses.count(503), statuses.count(200))

    def test_writes_are_kept_when_their_client_leaves(self):
        wires = self.wires(4)
        with self.all_at_once():
            for wire in wires:
                wire.send(heavy_edit("main", 2))
                wire.close()
        self.assertEqual([status for _, status in self.answers(4)], [200] * 4)

    def test_a_lone_heavy_read_outlasts_the_end_of_its_input(self):
        (wire,) = self.wires(1)
        with self.all_at_once():
            wire.send(HEAVY_READ)
            wire.socket.shutdown(socket.SHUT_WR)
        self.assertEqual(wire.read_head().status, 200)

    def test_a_pipelined_flood_lets_another_connection_in(self):
        flood, other = self.wires(2)
        with self.all_at_once():
            flood.send(Wire.message("HEAD", "/v1/worlds") * 200)
            other.send(Wire.message("GET", "/readyz"))
        self.assertLessEqual(self.answers(201).index(("/readyz", 200)), 64)


class HeavyRequests(Crowd):
    FLAGS = (*Crowd.FLAGS, "--max-heavy", "1")

    def statuses(self, wires, message):
        with self.all_at_once():
            for wire in wires:
                wire.send(message)
        return [wire.read_head().status for wire in wires]

    def test_each_kind_is_refused_past_the_limit(self):
        self.api.world("sparse").insert([[64 * x, 0, 0, 1] for x in range(4097)])
        heavy = {
            "mesh": Wire.message("GET", "/v1/worlds/sparse/voxels?format=glb"),
            "cubes": Wire.message("GET", "/v1/worlds/sparse/voxels?lod=6"),
            "shape": heavy_edit("main", 1),
            "export": Wire.message("GET", "/v1/worlds/slab/voxels?format=adfs"),
            "revert": Wire.message("POST", f"{MAIN}/revert", b'{"since":1,"dry_run":true}'),
            "picture": Wire.message("GET", "/v1/worlds/slab/render.png?width=2048&height=2048"),
            "backup": Wire.message("GET", "/v1/backup"),
        }
        for label, message in heavy.items():
            with self.subTest(label):
                first, second = self.wires(2)
                with self.all_at_once():
                    first.send(HEAVY_READ)
                    second.send(message)
                refusal = second.read_reply()
                self.assert_error(refusal, 503, "too_busy", "max-heavy")
                self.assertTrue(refusal.headers["Retry-After"])
                self.assertEqual(first.read_head().status, 200)

    def test_the_limit_is_for_each_client_and_four_times_that_for_all(self):
        sources = [f"127.0.0.{host}" for host in (1, 1, 2, 3, 4, 5)]
        wires = [self.wires(1, source=source)[0] for source in sources]
        self.assertEqual(self.statuses(wires, HEAVY_READ), [200, 503, 200, 200, 200, 503])

    def test_tokens_tell_clients_at_one_address_apart_only_if_they_are_checked(self):
        tokens = ["first-0123456789abcdef", "second-0123456789abcdef"]

        def statuses():
            wires = self.wires(len(tokens))
            with self.all_at_once():
                for wire, token in zip(wires, tokens):
                    bearer = {"Authorization": f"Bearer {token}"}
                    wire.send(Wire.message("HEAD", "/v1/worlds/slab/heightmap", headers=bearer))
            return [wire.read_head().status for wire in wires]

        self.assertEqual(statuses(), [200, 503])
        listing = "".join(f"{token} read *\n" for token in tokens)
        self.server.flags += ["--tokens", self.new_file("tokens", listing)]
        self.server.restart()
        self.assertEqual(statuses(), [200, 200])

    def test_a_body_that_inflates_far_gives_its_place_back(self):
        body = gzip.compress(b"[[0,9,0,7]]".ljust(5 << 20))
        self.assertEqual([self.world.post("/voxels", body).status for _ in range(2)], [200, 200])


class Connections(ServerTest):
    def restart_with(self, *flags):
        self.server.flags += flags
        self.server.restart()

    def test_a_connection_past_the_limit_is_told_to_retry(self):
        self.restart_with("--max-connections", "2")
        for _ in range(2):
            self.assertEqual(self.connect().ask("GET", "/healthz").status, 200)
        refusal = self.connect().read_reply()
        self.assert_error(refusal, 503, "too_many_connections")
        self.assertTrue(refusal.headers["Retry-After"])

    def test_an_upload_that_does_not_fit_is_refused_before_it_is_sent(self):
        self.restart_with("--max-in-flight", "1M")
        headers = {"Content-Length": 600000, "Expect": "100-continue"}
        replies = [self.connect().ask("POST", f"{MAIN}/voxels", None, headers) for _ in range(2)]
        self.assertEqual(replies[0].status, 100)
        self.assert_error(replies[1], 503, "too_many_uploads")
        self.assertEqual(self.world.insert([(0, 0, 0, 1)])["changed"], 1)

    def test_an_idle_connection_is_closed(self):
        self.restart_with("--idle-timeout", "50ms")
        self.assertTrue(self.connect().at_end())

    def test_an_unfinished_head_or_body_gets_408(self):
        self.restart_with("--request-timeout", "50ms")
        message = Wire.message("POST", f"{MAIN}/voxels", b"[[0,0,0,1]]")
        for part in (message[:20], message[:-1]):
            wire = self.connect()
            wire.send(part)
            self.assert_error(wire.read_reply(), 408, "request_timeout")

    def test_a_client_that_reads_nothing_is_cut_off(self):
        self.restart_with("--send-timeout", "50ms", "--log-level", "debug")
        fill(self.world, [999, 99, 999])
        wire = self.connect(receive_buffer_bytes=4096)
        wire.send(Wire.message("GET", f"{MAIN}/voxels?format=bin"))
        self.wait_until(lambda: f"path={MAIN}/voxels" in self.server.log, "the download's end")
        with self.assertRaises(ConnectionResetError):
            wire.read_reply()
