"""Replies that nobody reads stay within the memory budget."""

import gzip
import json
import select
import time
from concurrent.futures import ThreadPoolExecutor

from support import ServerTest, Wire

BUDGET_BYTES = 16 << 20
FAR = 2 * 10**9


class UnreadReplies(ServerTest):
    FLAGS = ("--memory", BUDGET_BYTES, "--workers", 2)

    def fill(self, sides):
        corner = [FAR + side - 1 for side in sides]
        ops = [{"op": "fill", "min": [FAR] * 3, "max": corner, "value": 4 * 10**9}]
        self.world.post("/edits", {"ops": ops})

    def ask_without_reading(self, count, *request, **options):
        """Returns once each has been answered or refused, with their statuses."""
        wires = [self.connect(receive_buffer_bytes=4096) for _ in range(count)]
        for wire in wires:
            wire.send(Wire.message(*request, **options))
        for wire in wires:
            self.wait_until(lambda: select.select([wire.socket], [], [], 0)[0], "a head")
        return wires, [wire.read_head() for wire in wires]

    def assert_all_is_given_back(self, wires):
        for wire in wires:
            wire.close()
        self.wait_until(lambda: self.api.metric("voxeld_http_reply_bytes") == 0, "the memory")

    def test_large_pages_are_streamed_and_those_past_the_budget_are_refused(self):
        self.fill([64] * 3)
        wires, heads = self.ask_without_reading(14, "GET", f"{self.world.path}/voxels?limit=250000")
        statuses = [head.status for head in heads]
        self.assertEqual(set(statuses), {200, 503})
        self.assertGreaterEqual(statuses.count(200), 4)
        self.assertLess(self.api.metric("voxeld_heap_bytes"), BUDGET_BYTES)
        for wire, head in zip(wires, heads):
            if head.status == 503:
                head.body = wire.read_body(head)
                self.assert_error(head, 503, "too_many_replies")
        small = {"min": [FAR] * 3, "max": [FAR + 15] * 3}
        self.assertEqual(len(self.world.get("/voxels", **small).json["voxels"]), 16**3)
        self.assertEqual(self.world.insert([[0, 0, 0, 1]])["revision"], 2)
        first = statuses.index(200)
        page = json.loads(wires[first].read_body(heads[first]))
        self.assertEqual((page["revision"], len(page["voxels"])), (1, 250000))
        self.assert_all_is_given_back(wires)

    def test_only_one_reply_larger_than_its_part_is_held(self):
        self.fill([900, 1, 900])
        wires, heads = self.ask_without_reading(4, "GET", f"{self.world.path}/heightmap")
        self.assertEqual(sorted(head.status for head in heads), [200, 503, 503, 503])
        self.assertEqual(len(self.world.get("/voxels", limit=20000).json["voxels"]), 20000)
        self.assert_all_is_given_back(wires)

    def test_the_hits_that_a_short_body_of_rays_asks_for_count_too(self):
        self.world.insert([FAR + x, FAR, FAR, FAR + x] for x in range(1024))
        rays = [{"origin": [0.1, FAR, FAR], "direction": [1, 0, 0], "max_hits": 1024}] * 100
        body = json.dumps(rays).encode()
        wires, heads = self.ask_without_reading(3, "POST", f"{self.world.path}/rays", body)
        self.assertEqual(sorted(head.status for head in heads), [200, 503, 503])
        self.assert_all_is_given_back(wires)

    def test_large_events_for_many_stalled_subscribers_count_too(self):
        self.world.put()
        streams = [self.follow(receive_buffer_bytes=4096) for _ in range(60)]
        for value in range(40):
            ops = [{"op": "fill", "min": [FAR] * 3, "max": [FAR + 15] * 3, "value": FAR + value}]
            self.world.post("/edits", {"ops": ops})
        self.wait_until(
            lambda: self.api.metric("voxeld_http_reply_bytes") > BUDGET_BYTES / 8, "full sockets"
        )
        self.assertLessEqual(self.api.metric("voxeld_http_reply_bytes"), BUDGET_BYTES * 5 / 16)
        self.assert_all_is_given_back(streams)

    def test_an_event_with_many_records_is_held_for_few_subscribers_at_a_time(self):
        self.world.put()
        streams = [self.follow(receive_buffer_bytes=4096) for _ in range(10)]
        keys = [f"{number:0250}" for number in range(22000)]
        self.world.post("/edits", {"ops": [{"op": "record", "key": k, "data": 1} for k in keys]})

        def read(stream):
            """One that has waited too long is ended, and resumes."""
            while (change := next(stream, None)) is None:
                stream = self.follow(since=0)
            return change["records"] == keys

        self.wait_until(lambda: self.api.metric("voxeld_http_reply_bytes") > 1 << 20, "an event")
        for _ in range(40):
            time.sleep(0.05)
            self.assertLess(self.api.metric("voxeld_http_reply_bytes"), BUDGET_BYTES)
        with ThreadPoolExecutor(len(streams)) as pool:
            self.assertEqual(set(pool.map(read, streams)), {True})
        self.assert_all_is_given_back(streams)

    def test_a_report_that_finds_no_room_is_left_out_and_a_retry_is_refused(self):
        def erase(y):
            ops = [{"op": "fill", "min": [FAR, FAR + y, FAR], "max": [FAR + 31, FAR + y, FAR]}]
            body = json.dumps({"ops": [ops[0] | {"value": 0}], "report": True}).encode()
            return "POST", f"{self.world.path}/edits", body, {"Idempotency-Key": str(y)}

        self.fill([32, 2, 1])
        for y in range(2):
            cells = [[FAR + x, FAR + y, FAR] for x in range(32)]
            ops = [{"op": "data", "cell": cell, "data": "a" * 250000} for cell in cells]
            self.world.post("/edits", {"ops": ops})
        stalled, _ = self.ask_without_reading(1, *erase(0))
        with ThreadPoolExecutor(2) as pool:
            retry, first = pool.map(lambda y: self.connect().ask(*erase(y)), range(2))
        self.assert_error(retry, 503, "too_many_replies")
        self.assertEqual(first.json, {"revision": 5, "changed": 32})
        self.assert_all_is_given_back(stalled)
        self.assertEqual(len(self.connect().ask(*erase(1)).json["removed_data"]), 32)

    def post_noise(self, corner, bits, **query):
        cells = (corner[0] + 1) * (corner[1] + 1) * (corner[2] + 1)
        body = b"".join(self.random.getrandbits(bits).to_bytes(4, "little") for _ in range(cells))
        self.world.post("/voxels", body, format="dense", min=[0, 0, 0], max=corner, **query)
        return body

    def test_downloads_whose_pieces_are_whole_chunks_count_at_that_size(self):
        for chunk in range(6):
            self.post_noise([63] * 3, 32, offset=[64 * chunk, 0, 0])
        largest = self.world.get("/chunks/0,0,0", compression="none").body
        self.assertLess(len(largest), 1344 << 10)
        path = f"{self.world.path}/voxels?format=adfs&compression=none"
        wires, heads = self.ask_without_reading(8, "GET", path)
        self.assertEqual({head.status for head in heads}, {200, 503})
        self.assertLessEqual(self.api.metric("voxeld_http_reply_bytes"), BUDGET_BYTES / 4)
        self.assertIn("paths", self.api.get("/openapi.json").json)
        self.assert_all_is_given_back(wires)

    def test_compressed_downloads_of_a_few_pieces_take_turns(self):
        body = self.post_noise([63, 15, 63], 8)
        query = {"format": "dense", "min": [0, 0, 0], "max": [63, 15, 63]}

        def read(_):
            reply = self.world.get("/voxels", headers={"Accept-Encoding": "gzip"}, **query)
            return gzip.decompress(reply.body) == body

        with ThreadPoolExecutor(16) as pool:
            self.assertEqual(set(pool.map(read, range(48))), {True})

    def test_a_reply_of_unforeseen_size_waits_for_room_too(self):
        self.post_noise([63, 31, 63], 32)
        chunk = self.world.get("/chunks/0,0,0").body
        self.fill([64] * 3)
        path = f"{self.world.path}/voxels?format=csv&min={FAR},{FAR},{FAR}&max="
        wires, _ = self.ask_without_reading(8, "GET", path + ",".join([str(FAR + 63)] * 3))
        waiting = self.connect()
        waiting.send(Wire.message("GET", f"{self.world.path}/chunks/0,0,0"))
        self.assertEqual(select.select([waiting.socket], [], [], 0.3)[0], [])
        for wire in wires:
            wire.close()
        self.assertEqual(waiting.read_body(waiting.read_head()), chunk)
        self.assert_all_is_given_back([])

    def test_clients_that_do_read_take_turns_and_none_is_refused(self):
        self.fill([40, 20, 40])
        rays = [{"origin": [FAR, FAR + 30, FAR], "direction": [0, -1, 0]}] * 2000

        def read(number):
            if number % 3 == 0:
                return len(self.world.post("/rays", rays).json["results"]) == len(rays)
            if number % 3 == 1:
                return len(self.world.get("/voxels", format="bin").body) == 16 * 32000
            pages = self.world.pages("/voxels", limit=12345)
            return len({tuple(row) for page in pages for row in page["voxels"]}) == 32000

        with ThreadPoolExecutor(18) as pool:
            self.assertEqual(set(pool.map(read, range(18))), {True})
        self.assert_all_is_given_back([])
