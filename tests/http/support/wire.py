"""A raw connection, for tests of what a well-behaved HTTP library would hide."""

import http.client
import socket

from .client import PATIENCE_S, Reply


class Wire:
    def __init__(self, address, receive_buffer_bytes=None, source=None):
        self.socket = socket.socket()
        self.socket.settimeout(PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if receive_buffer_bytes:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer_bytes)
        try:
            if source:
                self.socket.bind((source, 0))
            self.socket.connect(address)
        except OSError:
            self.socket.close()
            raise
        self.input = self.socket.makefile("rb")

    @staticmethod
    def message(method, target, body=None, headers=None, version="1.1"):
        """The bytes of a request. A header given as None is left out."""
        fields = {"Host": "localhost", "Content-Length": None if body is None else len(body)}
        fields |= headers or {}
        lines = [f"{method} {target} HTTP/{version}"]
        lines += [f"{name}: {text}" for name, text in fields.items() if text is not None]
        return "\r\n".join([*lines, "", ""]).encode() + (body or b"")

    def send(self, data):
        self.socket.sendall(data)

    def ask(self, *arguments, **options):
        """Sends one `message` and reads its reply."""
        self.send(self.message(*arguments, **options))
        return self.read_reply()

    def read_head(self):
        """The next reply's status and headers; its body is still to be read."""
        line = self.input.readline()
        if not line:
            raise ConnectionResetError("the server closed the connection without a reply")
        if not line.startswith(b"HTTP/1."):
            raise AssertionError(f"expected a status line, got {line[:200]!r}")
        return Reply(int(line.split()[1]), http.client.parse_headers(self.input), b"")

    def read_body(self, head):
        if head.status < 200 or head.status in (204, 304):
            return b""
        if head.headers["Transfer-Encoding"] == "chunked":
            return b"".join(self.read_chunks())
        length = head.headers["Content-Length"]
        return self.input.read() if length is None else self._read_exactly(int(length))

    def read_reply(self):
        reply = self.read_head()
        reply.body = self.read_body(reply)
        return reply

    def read_chunks(self):
        """Yields the pieces of a chunked body as they arrive."""
        while size := int(self.input.readline() or self._read_exactly(1), 16):
            yield self._read_exactly(size + 2)[:-2]
        self.input.readline()

    def at_end(self):
        """Waits for the server's next move, and tells whether it was to close."""
        try:
            return not self.input.peek(1)
        except ConnectionResetError:
            return True

    def close(self):
        self.input.close()
        self.socket.close()

    def _read_exactly(self, size):
        data = self.input.read(size)
        if len(data) < size:
            raise ConnectionResetError(f"the reply ended after {len(data)} of {size} bytes")
        return data
