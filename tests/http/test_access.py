"""Tokens and their roles, and reloading them."""

import contextlib
import gzip
import signal

from support import Client, Events, Refused, ServerTest, Test, Wire, run_voxeld
from support.cluster import ClusterTest, persist

ROOT_TOKEN, ADMIN, WRITER, READER, OUTSIDER = (name * 8 for name in "ROOT ADM WRI REA OUT".split())
GRANTS = f"""\ufeff# who may do what\r
{ROOT_TOKEN} admin *\r
\r
{ADMIN}\tadmin\tm*  # a comment\r
  {WRITER} write main\r
{WRITER} read other-?\r
{READER} read ma[h-j]n\r
{OUTSIDER} admin elsewhere"""
RANKS = [None, OUTSIDER, READER, WRITER, ADMIN, ROOT_TOKEN]
WORLD = "/v1/worlds/main"
LEAST_TOKEN = {
    None: ["GET /healthz", "GET /readyz", "GET /openapi.json", "GET /", "GET /viewer/main.js"],
    OUTSIDER: ["GET /v1/worlds", "GET /metrics", "GET /no/such/path", "PATCH /v1/worlds"],
    READER: [f"GET {WORLD}/{end}" for end in "voxels voxels/0,0,0 ray changes palette".split()]
    + [f"GET {WORLD}/{end}" for end in "chunks chunks/0,0,0 summary heightmap render.png".split()]
    + [f"GET {WORLD}/data", f"GET {WORLD}/records"]
    + [f"GET {WORLD}", f"POST {WORLD}/rays", f"POST {WORLD}/sweeps", "GET /v1/worlds/%6dain"],
    WRITER: [f"POST {WORLD}/voxels", f"POST {WORLD}/edits", f"PUT {WORLD}/palette", f"PUT {WORLD}"],
    ADMIN: [f"POST {WORLD}/revert", f"DELETE {WORLD}"],
    ROOT_TOKEN: ["GET /v1/backup"],
}


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def check_scoped_listing(test, server):
    for name in ("a", "main", "n", "other-1", "other-22", "other-3", "z"):
        persist(lambda: server.api.world(name).put(headers=bearer(ROOT_TOKEN)))
    pages = list(server.api.pages("/v1/worlds", limit=1, headers=bearer(WRITER)))
    test.assertEqual(
        [([world["name"] for world in page["worlds"]], page["next"]) for page in pages],
        [(["main"], "other-1"), (["other-1"], "other-3"), (["other-3"], None)],
    )


class Tokens(ServerTest):
    def setUp(self):
        self.file = self.new_file("tokens", GRANTS)
        self.FLAGS = ("--tokens", self.file, "--log-level", "debug")
        super().setUp()
        self.api.headers = bearer(ROOT_TOKEN)
        self.world.put()

    def status(self, token, method="GET", path=WORLD):
        with contextlib.closing(Client(lambda: self.server.address, bearer(token))) as client:
            try:
                return client.request(method, path).status
            except Refused as refusal:
                return refusal.reply.status

    def reload(self, text, logged="tokens reloaded"):
        self.file.write_text(text)
        self.server.process.send_signal(signal.SIGHUP)
        self.wait_until(lambda: logged in self.server.log, "the reload")

    def test_a_source_needs_read_and_its_refusal_does_not_tell_whether_it_exists(self):
        def attempts(source):
            copy = {"op": "copy", "world": source, "min": [0] * 3, "max": [0] * 3, "to": [0] * 3}
            yield lambda: self.world.put(**{"from": source}, headers=bearer(WRITER))
            yield lambda: self.world.post("/edits", {"ops": [copy]}, headers=bearer(WRITER))

        self.world.delete()
        bodies = []
        for _ in range(2):
            for attempt in attempts("secret"):
                with self.refused(403, "forbidden") as caught:
                    attempt()
                bodies.append(caught.exception.reply.body)
            self.api.world("secret").put()
        self.assertEqual(bodies[:2], bodies[2:])
        self.api.world("other-1").put()
        self.assertEqual([attempt().status for attempt in attempts("other-1")], [201, 200])

    def test_each_route_admits_its_role_and_those_above(self):
        for least, requests in LEAST_TOKEN.items():
            for request in requests:
                for rank, token in enumerate(RANKS):
                    status = self.status(token, *request.split())
                    with self.subTest(request=request, token=token):
                        if rank >= RANKS.index(least):
                            self.assertNotIn(status, (401, 403))
                        else:
                            self.assertEqual(status, 403 if token else 401)

    def test_only_the_whole_token_counts(self):
        for token in (READER[:-1], READER + "A", READER.lower(), "x" * 5000, f"{READER} x"):
            self.assertEqual(self.status(token), 401)
        with self.refused(401, "missing_token") as caught:
            self.world.get(headers={"Authorization": f"Basic {READER}"})
        self.assertIn("Bearer", caught.exception.reply.headers["WWW-Authenticate"])
        self.world.get(headers={"Authorization": f"bEARER   {READER}"})

    def test_a_token_on_several_lines_has_each_role_in_its_own_scope(self):
        self.assertEqual(self.status(WRITER, "GET", "/v1/worlds/other-1"), 404)
        self.assertEqual(self.status(WRITER, "PUT", "/v1/worlds/other-1"), 403)
        self.assertEqual(self.status(WRITER, "GET", "/v1/worlds/missing"), 403)

    def test_a_refusal_comes_before_the_body_is_asked_for(self):
        for token, status in ((None, 401), (READER, 403), (WRITER, 100)):
            headers = {"Content-Length": 1 << 20, "Expect": "100-continue"} | bearer(token)
            with contextlib.closing(Wire(self.server.address)) as wire:
                self.assertEqual(wire.ask("POST", f"{WORLD}/voxels", None, headers).status, status)

    def test_a_list_and_its_cursors_stay_within_the_scope(self):
        check_scoped_listing(self, self.server)

    def test_any_host_is_served_but_not_any_origin(self):
        host = {"Host": "voxels.example.org"}
        self.world.get(headers=host | {"Origin": "https://voxels.example.org"})
        with self.refused(403, "forbidden_origin"):
            self.world.get(headers=host | {"Origin": "https://example.org"})

    def test_a_reload_ends_just_the_streams_that_lost_their_right(self):
        gone, narrowed, kept = (self.follow(headers=bearer(t)) for t in (READER, WRITER, ADMIN))
        self.reload(f"{ROOT_TOKEN} write *\n{WRITER} write other\n{ADMIN} read main\n")
        self.world.insert([[0, 0, 0, 1]])
        self.assertEqual((list(gone), list(narrowed), next(kept)["revision"]), ([], [], 1))
        with self.refused(401, "bad_token"):
            Events(self.server, self.world, bearer(READER))

    def test_an_upload_whose_token_is_withdrawn_meanwhile_is_refused(self):
        wire, body = self.connect(), b"[[0,0,0,1]]"
        headers = {"Content-Length": len(body), "Expect": "100-continue"} | bearer(WRITER)
        self.assertEqual(wire.ask("POST", f"{WORLD}/voxels", None, headers).status, 100)
        self.reload(f"{ROOT_TOKEN} read *")
        wire.send(body)
        self.assert_error(wire.read_reply(), 401)
        self.assertEqual(self.world.info()["voxels"], 0)

    def test_a_request_with_an_empty_chunked_body_is_refused_likewise(self):
        chunked = {"Transfer-Encoding": "chunked", "Expect": "100-continue"} | bearer(ROOT_TOKEN)
        wires = []
        for method, path in (("DELETE", WORLD), ("PUT", f"{WORLD}2"), ("GET", "/v1/backup")):
            wires.append(self.connect())
            self.assertEqual(wires[-1].ask(method, path, None, chunked).status, 100)
        self.reload(f"{ROOT_TOKEN} read *")
        for wire in wires:
            wire.send(b"0\r\n\r\n")
            self.assert_error(wire.read_reply(), 403)
        self.assertEqual(
            [each["name"] for each in self.api.get("/v1/worlds").json["worlds"]], ["main"]
        )

    def test_a_bad_file_keeps_the_old_tokens_and_no_token_is_logged(self):
        self.assertEqual(self.status("stranger" * 4), 401)
        self.reload(f"{ADMIN} read *\nread {WRITER} *\n", "line 2: the role must be")
        self.assertEqual(self.status(READER), 200)
        for token in [*RANKS[1:], "stranger"]:
            self.assertNotIn(token, self.server.log)

    def test_an_empty_file_locks_everyone_out(self):
        self.reload("")
        self.assertEqual([self.status(None), self.status(ROOT_TOKEN)], [401, 401])
        self.server.restart()
        self.assertEqual([self.status(None), self.status(None, path="/healthz")], [401, 200])


class Strangers(Test):
    def test_no_body_on_an_open_route_takes_room_from_uploads(self):
        server = self.start_server("--tokens", self.new_file("tokens", GRANTS))
        bomb = gzip.compress(b" " * (2 << 20))
        for body, headers, status in (
            (None, {"Content-Length": 100 << 20}, 400),
            (
                b"ffffff\r\n" + b" " * 5000,
                {"Transfer-Encoding": "chunked", "Content-Length": None},
                413,
            ),
            (bomb, {"Content-Encoding": "gzip"}, 413),
            (bomb, {}, 413),
            (b"{}", {}, 200),
            (gzip.compress(b"{}"), {"Content-Encoding": "gzip"}, 200),
        ):
            wire = self.enterContext(contextlib.closing(Wire(server.address)))
            self.assertEqual(wire.ask("GET", "/healthz", body, headers).status, status, headers)
        server.api.headers = bearer(ROOT_TOKEN)
        self.assertEqual(server.api.metric("voxeld_http_in_flight_bytes"), 0)


class Starting(Test):
    def test_a_file_that_cannot_be_used_stops_the_start(self):
        folder = self.new_folder()
        for path, cause in (
            (self.new_file("tokens", f"\n{READER} read\n"), "line 2: expected TOKEN ROLE"),
            (folder / "missing", "No such file"),
            (folder, "not a regular file"),
            (self.new_file("tokens", "\n" * ((4 << 20) + 1)), "larger than"),
        ):
            result = run_voxeld("--tokens", path, "--listen", "127.0.0.1:0", cwd=folder)
            self.assertEqual(result.returncode, 2)
            self.assertRegex(result.stderr, f"{path}: .*{cause}")
            self.assertNotIn(READER, result.stderr)

    def test_sighup_without_tokens_changes_nothing(self):
        server = self.start_server()
        server.process.send_signal(signal.SIGHUP)
        self.wait_until(lambda: "no tokens file" in server.log, "the signal")
        self.assertEqual(server.api.world("main").put().status, 201)


class InCluster(ClusterTest):
    def test_a_list_and_its_cursors_stay_within_the_scope(self):
        check_scoped_listing(self, self.start_node("--tokens", self.new_file("tokens", GRANTS)))
