"""Host, Origin and CORS: what a web page can do to a server."""

from support import ServerTest, Test, run_voxeld

PAGE = "https://game.example.org"


class Defaults(ServerTest):
    def test_a_host_that_is_not_loopback_is_refused(self):
        for host in ("localhost", "LOCALHOST:1", "127.9.8.7:80", "[::1]:7420"):
            self.api.get("/healthz", headers={"Host": host})
        for host in ("example.org", "127.0.0.1.example.org", "localhost.example.org:80", ""):
            with self.refused(403, "forbidden_host"):
                self.world.put(headers={"Host": host})
        reply = self.connect().ask("GET", "http://example.org/v1/worlds")
        self.assert_error(reply, 403, "forbidden_host")

    def test_only_the_servers_own_pages_may_call_it(self):
        for origin in (PAGE, "null", "", "http://127.0.0.1:1"):
            with self.refused(403, "forbidden_origin") as caught:
                self.world.put(headers={"Origin": origin})
            self.assertNotIn("Access-Control-Allow-Origin", caught.exception.reply.headers)
        self.assertEqual(self.world.put(headers={"Origin": self.server.url}).status, 201)


class Settings(Test):
    def test_insecure_admits_any_host_but_not_any_origin(self):
        for flags, env in (
            (["--insecure", "--workers", "1"], {}),
            ([], {"VOXELD_INSECURE": "1"}),
            (["--config", self.new_file("voxeld.ini", "insecure\r\n")], {}),
            (["--config", self.new_file("voxeld.ini", "insecure = yes\n")], {}),
        ):
            api = self.start_server(*flags, env=env).api
            api.get("/v1/worlds", headers={"Host": "example.org"})
            with self.refused(403, "forbidden_origin"):
                api.get("/v1/worlds", headers={"Origin": PAGE})

    def test_a_flag_can_turn_insecure_off_again(self):
        server = self.start_server("--insecure=false", env={"VOXELD_INSECURE": "true"})
        with self.refused(403, "forbidden_host"):
            server.api.get("/v1/worlds", headers={"Host": "example.org"})

    def test_a_bad_or_unsafe_value_stops_the_start(self):
        for flag in ("--cors-origins=example.org", "--cors-origins=*", "--insecure=perhaps"):
            result = run_voxeld(flag, "--listen", "127.0.0.1:0", cwd=self.new_folder())
            self.assertNotEqual(result.returncode, 0)
            self.assertIn(flag[2:].split("=")[0], result.stderr)


class Cors(ServerTest):
    def setUp(self):
        tokens = self.new_file("tokens", f"{'t' * 32} write main")
        origins = f"http://localhost:3000, {PAGE}/"
        self.FLAGS = ("--tokens", tokens, "--cors-origins", origins, "--max-body", "1K")
        super().setUp()
        self.api.headers = {"Origin": PAGE, "Authorization": f"Bearer {'t' * 32}"}

    def assert_readable(self, reply):
        self.assertEqual(reply.headers.get_all("Access-Control-Allow-Origin"), [PAGE])
        self.assertIn("Origin", reply.headers.get_all("Vary"))
        exposed = reply.headers["Access-Control-Expose-Headers"].split(", ")
        self.assertLessEqual({"Voxel-Revision", "ETag", "Retry-After"}, set(exposed))

    def test_a_preflight_needs_a_listed_origin_and_no_token(self):
        wire, asking = self.connect(), {"Access-Control-Request-Method": "DELETE"}
        reply = wire.ask("OPTIONS", self.world.path, None, asking | {"Origin": PAGE})
        self.assertEqual(reply.status, 204)
        self.assert_readable(reply)
        self.assertIn("DELETE", reply.headers["Access-Control-Allow-Methods"])
        self.assertIn("Authorization", reply.headers["Access-Control-Allow-Headers"])
        reply = wire.ask("OPTIONS", self.world.path, None, asking | {"Origin": f"{PAGE}:444"})
        self.assert_error(reply, 403, "forbidden_origin")

    def test_replies_streams_and_errors_are_all_readable(self):
        self.assert_readable(self.world.post("/voxels", [[0, 0, 0, 1]]))
        self.assert_readable(self.world.get("/voxels", format="bin"))
        self.assert_readable(self.follow(headers=self.api.headers).head)
        for status, request in (
            (401, lambda: self.world.get(headers={"Authorization": ""})),
            (403, self.world.delete),
            (404, lambda: self.api.get("/nothing")),
            (413, lambda: self.world.post("/voxels", b" " * 2000)),
        ):
            with self.refused(status) as caught:
                request()
            self.assert_readable(caught.exception.reply)

    def test_a_reply_without_an_origin_varies_by_it_too(self):
        headers = self.connect().ask("GET", "/healthz").headers
        self.assertEqual(
            (headers["Vary"], headers["Access-Control-Allow-Origin"]), ("Origin", None)
        )
