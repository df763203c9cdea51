"""HTTP itself, over raw sockets."""

import socket

from support import Model, ServerTest, Wire, pack_voxels, unpack_voxels

VOXELS = "/v1/worlds/main/voxels"


def chunked(body, piece_bytes):
    pieces = [body[at : at + piece_bytes] for at in range(0, len(body), piece_bytes)]
    return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in [*pieces, b""])


class Connections(ServerTest):
    def test_one_connection_serves_successes_and_errors_in_turn(self):
        wire = self.connect()
        targets = ["/healthz", "/nowhere", "/readyz", "/v1/worlds?x=1", "/v1/worlds"]
        statuses = [wire.ask("GET", target).status for target in targets]
        self.assertEqual(statuses, [200, 404, 200, 400, 200])

    def test_connection_close_is_honoured(self):
        wire = self.connect()
        self.assertEqual(wire.ask("GET", "/healthz", headers={"Connection": "close"}).status, 200)
        self.assertTrue(wire.at_end())

    def test_pipelined_requests_are_answered_in_order_and_see_each_other(self):
        wire = self.connect()
        wire.send(
            b"".join(
                Wire.message("POST", VOXELS, b"[[0,0,0,%d]]" % value)
                + Wire.message("GET", f"{VOXELS}/0,0,0")
                for value in range(1, 41)
            )
        )
        for value in range(1, 41):
            self.assertEqual(wire.read_reply().json, {"revision": value, "changed": 1})
            self.assertEqual(wire.read_reply().json["value"], value)

    def test_a_request_may_be_split_at_any_byte(self):
        wire, other = self.connect(), self.connect()
        request = Wire.message("POST", VOXELS, b"[[1,2,3,4]]")
        for split in range(1, len(request)):
            wire.send(request[:split])
            other.ask("GET", "/healthz")  # lets the server read the first part alone
            wire.send(request[split:])
            self.assertEqual(wire.read_reply().json["revision"], split)

    def test_a_client_that_has_finished_sending_still_gets_its_reply(self):
        wire = self.connect()
        wire.send(Wire.message("POST", VOXELS, b"[[1,2,3,4]]"))
        wire.socket.shutdown(socket.SHUT_WR)
        self.assertEqual(wire.read_reply().json["changed"], 1)

    def test_an_offer_of_http2_is_declined_and_the_request_served(self):
        wire = self.connect()
        offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}
        self.assertEqual(wire.ask("POST", VOXELS, b"[[1,2,3,4]]", offer).json["changed"], 1)
        self.assertEqual(wire.ask("GET", "/healthz").status, 200)

    def test_head_gives_the_headers_of_get_and_no_body(self):
        self.world.insert([(1, 2, 3, 4)])
        wire = self.connect()
        for target in (f"{VOXELS}/1,2,3", f"{VOXELS}?format=bin"):
            wire.send(Wire.message("HEAD", target))
            head, reply = wire.read_head(), wire.ask("GET", target)
            for name in ("Content-Type", "Voxel-Revision"):
                self.assertEqual(head.headers[name], reply.headers[name])

    def test_http_1_0_keeps_the_connection_only_on_request(self):
        wire = self.connect()
        kept = wire.ask("GET", "/healthz", headers={"Connection": "keep-alive"}, version="1.0")
        self.assertEqual(kept.headers["Connection"].lower(), "keep-alive")
        self.assertEqual(wire.ask("GET", "/healthz", None, {"Host": None}, "1.0").status, 200)
        self.assertTrue(wire.at_end())

    def test_http_1_0_gets_a_stream_without_chunks(self):
        model = Model.of((x, 0, z, 1) for x in range(300) for z in range(300))
        self.world.insert(model.rows())
        reply = self.connect().ask("GET", f"{VOXELS}?format=bin", version="1.0")
        self.assertIsNone(reply.headers["Transfer-Encoding"])
        self.assert_same_cells(Model.from_listing(unpack_voxels(reply.body)), model)


class Bodies(ServerTest):
    FLAGS = ("--max-body", "64K")
    CHUNKED = {"Transfer-Encoding": "chunked"}

    def test_chunks_may_split_records(self):
        rows = self.random_rows(1000, 50)
        wire = self.connect()
        wire.send(Wire.message("POST", f"{VOXELS}?format=bin", headers=self.CHUNKED))
        wire.send(chunked(pack_voxels(rows), 37))
        self.assertEqual(wire.read_reply().status, 200)
        self.assert_holds(self.world, Model.of(rows))

    def test_a_chunked_body_is_held_to_the_limit(self):
        wire = self.connect()
        wire.send(Wire.message("POST", f"{VOXELS}?format=bin", headers=self.CHUNKED))
        wire.send(chunked(bytes(64 * 1024 + 16), 4096))
        self.assert_error(wire.read_reply(), 413)

    def test_a_waiting_client_is_told_to_continue(self):
        wire = self.connect()
        wire.send(
            Wire.message("POST", VOXELS, headers={"Content-Length": 11, "Expect": "100-continue"})
        )
        self.assertEqual(wire.read_reply().status, 100)
        wire.send(b"[[1,2,3,4]]")
        self.assertEqual(wire.read_reply().json["changed"], 1)

    def test_a_waiting_client_is_spared_a_body_that_is_too_large(self):
        headers = {"Content-Length": 1 << 40, "Expect": "100-continue"}
        self.assert_error(self.connect().ask("POST", VOXELS, headers=headers), 413)


class MalformedRequests(ServerTest):
    def test_headers_are_limited_to_32_kib(self):
        def ask(size):
            return self.connect().ask("GET", "/healthz", headers={"Padding": "x" * size})

        self.assertEqual(ask(31 * 1024).status, 200)
        self.assert_error(ask(33 * 1024), 431)

    def test_a_broken_message_gets_400_and_ends_the_connection(self):
        post = b"POST /v1/worlds/main/voxels HTTP/1.1\r\nHost: localhost\r\n"
        messages = {
            "not HTTP": b"hello there\r\n\r\n",
            "no host": b"GET /healthz HTTP/1.1\r\n\r\n",
            "folded header": post + b"Name: one\r\n two\r\n\r\n",
            "negative length": post + b"Content-Length: -1\r\n\r\n",
            "two lengths": post + b"Content-Length: 2\r\nContent-Length: 3\r\n\r\n[] ",
            "two framings": post + b"Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n",
            "bad chunk size": post + b"Transfer-Encoding: chunked\r\n\r\nzz\r\n",
        }
        for label, message in messages.items():
            with self.subTest(label):
                wire = self.connect()
                wire.send(message)
                self.assert_error(wire.read_reply(), 400)
                self.assertTrue(wire.at_end())
        self.assertEqual(self.api.get("/v1/worlds").json["worlds"], [])
