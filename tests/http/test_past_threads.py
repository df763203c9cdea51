"""Reading the past by time, at the edges of the history and within memory; waiting for changes."""

import datetime
import time
from concurrent.futures import ThreadPoolExecutor

from support import ServerTest, Wire, traffic


def shifted(text, milliseconds):
    moment = datetime.datetime.fromisoformat(text) + datetime.timedelta(milliseconds=milliseconds)
    return moment.astimezone(datetime.timezone(datetime.timedelta(hours=2))).isoformat()


class PastTest(ServerTest):
    def count_up(self, count):
        """Cell 0,0,0 holds the revision."""
        for _ in range(count):
            self.edits = getattr(self, "edits", 0) + 1
            self.world.insert([[0, 0, 0, self.edits]])

    def value_at(self, at):
        reply = self.world.get("/voxels/0,0,0", at=at)
        self.assertEqual(reply.json["value"], reply.revision)
        return reply.revision


class Times(PastTest):
    def test_a_time_is_the_last_revision_made_by_then(self):
        for _ in range(6):
            self.count_up(6)
            time.sleep(0.003)
            self.server.restart()
        self.count_up(6)
        times = [change["time"] for change in self.world.get("/changes").json["changes"]]
        for moment in times:
            made = sum(each <= moment for each in times)
            self.assertEqual(self.value_at(moment), made)
            before = sum(each < moment for each in times)
            if before:
                self.assertEqual(self.value_at(shifted(moment, -1)), before)
            for order, expected in (("asc", times[made:]), ("desc", times[made:][::-1])):
                changes = self.world.get("/changes", since=moment, order=order).json["changes"]
                self.assertEqual([change["time"] for change in changes], expected)
        self.assertEqual(next(self.follow(since=times[5]))["revision"], 7)
        self.assertEqual(self.value_at("9999-01-01T00:00:00Z"), 42)
        unescaped = self.world.get(f"/summary?at={shifted(times[-1], 0)}")
        self.assertEqual(unescaped.revision, 42)
        with self.refused(410, "history_gone", "at: "):
            self.value_at(shifted(times[0], -1))

    def test_what_names_no_moment_is_refused(self):
        self.count_up(1)
        self.assertEqual(self.value_at(0), 0)
        for at in ("", "-1", "1.5", "now", "2026-13-01T00:00:00Z", "2026-01-01", 2):
            with self.subTest(at), self.refused(400, naming="at"):
                self.value_at(at)
        for query in ({"at": 1}, {"order": "up"}, {"old": 1}, {"wait": 61}):
            with self.subTest(query), self.refused(400, naming=[*query][0]):
                self.world.get("/changes", **query)

    def test_a_world_made_again_has_nothing_of_the_old_ones_past(self):
        self.count_up(3)
        self.value_at(2)
        earlier = shifted(self.world.get("/changes").json["changes"][0]["time"], -1)
        self.assertEqual(len(self.world.get("/changes", since=earlier).json["changes"]), 3)
        self.world.delete()
        self.count_up(2)
        self.assertEqual(self.value_at(4), 4)
        with self.refused(410, "history_gone"):
            self.value_at(2)
        with self.refused(410, "history_gone"):
            self.world.get("/changes", since=earlier)

    def test_a_ray_or_a_sweep_finds_the_past_at_the_end_of_its_reach(self):
        cells = [[64, 0, 0], [-1, 0, 128], [130, 63, 0], [131, 64, 0], [130, 128, 0]]
        self.world.insert([*cell, 1] for cell in cells)
        asked = [
            ("/rays", {"origin": [60, 0.5, 0.5], "direction": [1e-300, 0, 0], "max_distance": 4}),
            ("/rays", {"origin": [1e15, 0.5, 128.5], "direction": [-1e300, 0, 0]}),
            ("/sweeps", {"min": [130, 64, 0], "max": [131, 65, 1], "move": [0, 0, 0]}),
            (
                "/sweeps",
                {"min": [130, 64, 0], "max": [131, 126, 1], "move": [1, 0, 0]}
                | {"slide": True, "step": 4},
            ),
        ]
        then = [self.world.post(path, [each]).json for path, each in asked]
        for (path, each), expected in zip(asked, then):
            self.server.restart()
            self.world.insert([*cell, 0] for cell in cells)
            self.assertNotEqual(self.world.post(path, [each]).json["results"], expected["results"])
            self.assertEqual(self.world.post(path, [each], at=1).json, expected)

    def test_rays_and_sweeps_of_the_past_agree_with_what_they_were(self):
        def probe(**query):
            return [self.world.post(path, body, **query).json for path, body in batches.items()]

        ground = {"op": "fill", "min": [-70, -3, -70], "max": [70, 0, 70], "value": 1}
        self.world.post("/edits", {"ops": [ground]})
        self.world.insert(self.random_rows(3000, 8))
        origins = [[n + 0.4 for n in self.random_cell(12, (0, 22, 0))] for _ in range(300)]
        batches = {
            "/rays": [{"origin": o, "direction": [0.1, -1, 0.2]} for o in origins],
            "/sweeps": [{"min": o, "max": o, "move": [1, -40, 2]} for o in origins[:40]],
        }
        seen = []
        for _ in range(30):
            seen.append(probe())
            self.world.insert(self.random_rows(self.random.choice([1, 200]), 9, [0, 0, 7]))
        with ThreadPoolExecutor(4) as pool:
            self.assertEqual(list(pool.map(lambda n: probe(at=n + 2), range(30))), seen)


class ShortHistory(PastTest):
    FLAGS = ("--history-size", "1K")

    def test_the_past_ends_where_the_feed_does(self):
        self.count_up(399)
        self.server.restart()
        oldest = self.world.get("/changes", limit=1).json["changes"][0]
        self.assertEqual(self.value_at(oldest["revision"] - 1), oldest["revision"] - 1)
        pages = self.world.pages("/changes", order="desc", limit=9)
        revisions = [change["revision"] for page in pages for change in page["changes"]]
        self.assertEqual(revisions, list(range(400, oldest["revision"] - 1, -1)))
        for request in (
            lambda: self.value_at(oldest["revision"] - 2),
            lambda: self.value_at(self.first_time),
            lambda: self.world.get("/changes", order="desc", since=1),
        ):
            with self.refused(410, "history_gone"):
                request()

    def setUp(self):
        super().setUp()
        self.count_up(1)
        self.first_time = self.world.get("/changes").json["changes"][0]["time"]
        time.sleep(0.003)


class LittleMemory(PastTest):
    FLAGS = ("--memory", "4M")

    def test_a_past_too_large_for_memory_is_read_a_box_at_a_time(self):
        cubes = [{"min": [64 * n, 0, 0], "max": [64 * n + 15, 15, 15]} for n in range(64)]
        noise = traffic.solid_noise(self.random, 16**3)
        for cube in cubes:
            self.world.post("/voxels", noise, format="dense", **cube)
        everything = {"min": cubes[0]["min"], "max": cubes[-1]["max"]}
        self.world.post("/edits", {"ops": [{"op": "fill", **everything, "value": 0}]})
        with self.refused(413, "past_too_large", "read less"):
            self.world.get("/summary", at=64)
        for cube in cubes:
            self.assertTrue(self.world.get("/voxels", format="dense", at=64, **cube).body == noise)
        down = {"origin": [70.5, 20, 0.5], "direction": [0, -1, 0]}
        fall = {"min": down["origin"], "max": down["origin"], "move": [0, -9, 0]}
        self.assertEqual(self.world.get("/ray", at=64, **down).json["voxel"], [70, 15, 0])
        for path, asked in (("/rays", down), ("/sweeps", fall)):
            result = self.world.post(path, [asked] * 200, at=64).json["results"][-1]
            self.assertEqual(result["voxel"], [70, 15, 0])
        self.assertLess(self.api.metric("voxeld_heap_bytes"), 4 << 20)

    def test_only_the_data_that_is_read_is_taken_back(self):
        cells = [[x, 0, 0] for x in range(8)]
        self.world.insert([*cell, 1] for cell in cells)
        ops = [{"op": "data", "cell": cell, "data": "a" * 100000} for cell in cells]
        self.world.post("/edits", {"ops": ops})
        self.world.insert([*cell, 0] for cell in cells)
        with self.refused(413, "past_too_large"):
            self.world.get("/data", at=2)
        self.assertEqual(len(self.world.read(at=2)), 8)
        for cell in cells:
            found = self.world.get("/data", at=2, min=cell, max=cell).json["data"]
            self.assertEqual([entry["cell"] for entry in found], [cell])


class Waiting(PastTest):
    def setUp(self):
        super().setUp()
        self.count_up(1)

    def wait(self, query=""):
        """A connection whose request is waiting."""
        wire, before = self.connect(), self.api.metric("voxeld_http_requests_in_flight")
        wire.send(Wire.message("GET", f"{self.world.path}/changes?since=1&wait=60&{query}"))
        self.wait_until(lambda: self.api.metric("voxeld_http_requests_in_flight") > before, "it")
        return wire

    def test_each_wait_ends_with_the_first_change_that_it_asked_for(self):
        queries = {"": 2, "min=99,0,0&max=99,0,0": 4, "actor=bot&order=desc": 5}
        wires = {query: self.wait(query) for query in queries}
        self.world.post("/edits", {"ops": [{"op": "record", "key": "k", "data": 1}]})
        self.assertEqual(wires.pop("").read_reply().json["changes"][0]["records"], ["k"])
        bulk = {"op": "fill", "min": [64, 1, 0], "max": [127, 63, 63], "value": 1}
        self.world.post("/edits", {"ops": [bulk]})
        self.world.insert([[99, 0, 0, 1]])
        self.world.insert([[0, 0, 0, 0]], headers={"Voxel-Actor": "bot"})
        for query, wire in wires.items():
            changes = wire.read_reply().json["changes"]
            self.assertEqual([change["revision"] for change in changes], [queries[query]])

    def test_a_wait_that_runs_out_is_an_empty_page_at_the_latest_revision(self):
        with ThreadPoolExecutor(1) as pool:
            page = pool.submit(self.world.get, "/changes", since=1, wait=2, actor="nobody")
            self.count_up(3)
            self.assertEqual(page.result().json, {"changes": [], "revision": 4, "next": None})

    def test_a_wait_ends_with_its_client_its_world_or_the_server(self):
        idle = self.api.metric("voxeld_http_requests_in_flight")
        self.wait().close()
        self.wait_until(lambda: self.api.metric("voxeld_http_requests_in_flight") == idle, "none")
        wire = self.wait("actor=nobody")
        self.server.restart()
        self.assertEqual(wire.read_reply().json["changes"], [])
        wire = self.wait()
        self.world.delete()
        self.assert_error(wire.read_reply(), 404, "world_not_found")
