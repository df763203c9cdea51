"""GET /metrics, and the log."""

import re
import subprocess

from support import ROOT, ServerTest, Test
from support.cluster import ClusterTest, persist

REQUESTS = "voxeld_http_requests_total"
LATENCY = "voxeld_http_request_duration_seconds"
WORLD = "/v1/worlds/{world}"


class Metrics(ServerTest):
    def assert_reaches(self, value, name, **labels):
        self.wait_until(lambda: self.api.metric(name, **labels) == value, f"{name} to be {value}")

    def test_requests_are_counted_by_route_method_and_status(self):
        with self.refused(404):
            self.world.get()
        with self.refused(403):
            self.world.get(headers={"Origin": "null"})
        self.world.put()
        for method in ("GET", "GET", "HEAD"):
            self.world.request(method)
        kinds = [("GET", 404), ("GET", 403), ("PUT", 201), ("GET", 200), ("HEAD", 200)]
        counts = [self.api.metric(REQUESTS, route=WORLD, method=m, status=s) for m, s in kinds]
        self.assertEqual(counts, [1, 1, 1, 2, 1])
        self.assertEqual(self.api.metric(f"{LATENCY}_bucket", route=WORLD, le="+Inf"), 6)
        self.assertGreater(self.api.metric(f"{LATENCY}_sum", route=WORLD), 0)

    def test_nothing_that_a_client_sends_becomes_a_label(self):
        self.api.world("secret").put()
        for method, path, status in (("GET", "/secret", 404), ("PATCH", "/v1/worlds/secret", 405)):
            with self.refused(status):
                self.api.request(method, path)
        self.assertEqual(self.connect().ask("secret", "/").status, 400)
        self.assertNotRegex(self.api.get("/metrics").body, b"secret|PATCH")
        self.assertEqual(self.api.metric(REQUESTS, route="unmatched"), 3)

    def test_an_event_stream_is_a_request_but_no_latency(self):
        self.world.put()
        events, route = self.follow(), f"{WORLD}/changes"
        self.assertEqual(self.api.metric("voxeld_subscribers"), 1)
        events.close()
        self.assert_reaches(1, REQUESTS, route=route)
        self.assertEqual(self.api.metric(f"{LATENCY}_count", route=route), 0)
        self.assertEqual(self.api.metric("voxeld_subscribers"), 0)

    def test_an_upload_shows_while_it_is_in_flight(self):
        descriptors, wire = self.api.metric("process_open_fds"), self.connect()
        headers = {"Content-Length": 1 << 20, "Expect": "100-continue"}
        wire.ask("POST", f"{self.world.path}/voxels", None, headers)
        self.assertEqual(self.api.metric("voxeld_http_in_flight_bytes"), (1 << 20) - (16 << 10))
        self.assertEqual(self.api.metric("voxeld_http_connections"), 2)
        self.assertEqual(self.api.metric("process_open_fds"), descriptors + 1)
        wire.close()
        self.assert_reaches(0, "voxeld_http_in_flight_bytes")

    def test_the_work_on_a_world_is_counted(self):
        self.world.insert([[0, 0, 0, 1], [64, 0, 0, 1]])
        self.assertGreaterEqual(self.api.metric("voxeld_commit_duration_seconds_count"), 1)
        self.assertGreater(self.api.metric("voxeld_commit_size_bytes_sum"), 0)
        self.assertEqual(self.api.metric("voxeld_open_worlds"), 1)
        self.world.get("/ray", origin=(0.5, 9, 0.5), direction=(0, -1, 0))
        self.assertEqual(self.api.metric("voxeld_rays_total"), 1)
        for _ in range(3):
            self.world.get("/chunks/0,0,0")
        cache = [self.api.metric(f"voxeld_chunk_cache_{kind}_total") for kind in ("hits", "misses")]
        self.assertEqual(cache, [2, 1])
        self.assert_reaches(2, "voxeld_checkpoint_chunks_total")
        self.world.delete()
        self.assert_reaches(0, "voxeld_open_worlds")
        self.assert_reaches(0, "voxeld_worker_queued_tasks")


class EveryMetric(ClusterTest):
    def test_promtool_accepts_them_and_the_manual_lists_just_them(self):
        node = self.start_node()
        persist(lambda: node.api.world("main").insert([[0, 0, 0, 1]]))
        self.assertEqual(node.api.metric("voxeld_cluster_followed_worlds"), 1)
        reply = node.api.get("/metrics")
        self.assertEqual(reply.headers.get_content_type(), "text/plain")
        command, text = ["promtool", "check", "metrics"], reply.body.decode()
        result = subprocess.run(command, input=text, capture_output=True, text=True)
        self.assertEqual((result.returncode, result.stdout + result.stderr), (0, ""))
        manual = (ROOT / "docs/run/monitoring.md").read_text()
        self.assertCountEqual(
            re.findall(r"^# TYPE (\w+)", text, re.MULTILINE),
            re.findall(r"^\| `((?:voxeld|process)_\w+)` \|", manual, re.MULTILINE),
        )


class Log(Test):
    def test_debug_has_a_line_for_each_request_without_its_query(self):
        server = self.start_server("--log-level", "debug")
        with self.refused(400):
            server.api.get("/healthz", token="secret")
        server.stop()
        self.assertRegex(
            server.log,
            r"msg=serving (?s:.*)level=debug msg=request method=GET path=/healthz status=400 "
            r"duration_us=\d+ client=127.0.0.1 code=unknown_parameter\n(?s:.*)msg=stopped\n",
        )
        self.assertNotIn("secret", server.log)

    def test_a_flood_of_refusals_neither_fills_the_log_nor_hides_another_kind(self):
        server = self.start_server("--tokens", self.new_file("tokens", ""))
        for status, headers in [(401, {})] * 200 + [(403, {"Origin": "null"})]:
            with self.refused(status):
                server.api.get("/v1/worlds", headers=headers)
        server.stop()
        codes = re.findall(r'level=warn msg="request refused" .* code=(\w+)', server.log)
        self.assertEqual(set(codes), {"missing_token", "forbidden_origin"})
        self.assertLess(len(codes), 10)
