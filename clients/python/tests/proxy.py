"""A loopback proxy that records requests, and loses or damages the ones that a test names."""

import contextlib
import http.client
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl, urlsplit


@dataclass(frozen=True)
class Seen:
    method: str
    path: str
    query: dict[str, str]
    headers: http.client.HTTPMessage
    time: float


@dataclass(frozen=True)
class Fault:
    """What happens to the next request with this method."""

    method: str
    answer: bytes | None = None
    """Sent by the proxy itself, which then hangs up without having asked the server."""
    cut_after_bytes: int = 0
    """Otherwise the server is asked, and this much of its reply gets through."""
    meanwhile: Callable[[], object] = lambda: None
    """Runs before the client can see the failure."""
    spared_count: int = 0
    """How many requests with this method get through first."""


class Proxy:
    def __init__(self, upstream: tuple[str, int]) -> None:
        self.requests: list[Seen] = []
        self.faults: list[Fault] = []
        self.connection_count = 0
        self.is_refusing = False
        self._upstream = upstream
        self._sockets: list[socket.socket] = []
        self._silenced: set[socket.socket] = set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def silence(self) -> None:
        """The present connections stay open, and never carry anything to the client again."""
        self._silenced.update(self._sockets)

    def disconnect(self) -> None:
        _hang_up(*self._sockets)

    def close(self) -> None:
        _hang_up(self._listener)
        self._acceptor.join()
        self._listener.close()
        self.disconnect()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connection_count += 1
                self._sockets.append(client)
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, contextlib.suppress(OSError), socket.create_connection(
            self._upstream
        ) as server:
            relay = threading.Thread(target=self._relay, args=[server, client], daemon=True)
            relay.start()
            try:
                self._pass_requests(client, server)
            finally:
                _hang_up(server, client)
                relay.join()

    def _pass_requests(self, client: socket.socket, server: socket.socket) -> None:
        with client.makefile("rb") as incoming:
            while not self.is_refusing and (line := incoming.readline()):
                headers = http.client.parse_headers(incoming)
                body = incoming.read(int(headers.get("Content-Length", 0)))
                head = "".join(f"{name}: {text}\r\n" for name, text in headers.items())
                message = line + head.encode() + b"\r\n" + body
                method, target, _ = line.decode().split()
                url = urlsplit(target)
                query = dict(parse_qsl(url.query, keep_blank_values=True))
                self.requests.append(Seen(method, url.path, query, headers, time.monotonic()))
                if self.faults and self.faults[0].method == method:
                    fault = self.faults.pop(0)
                    if not fault.spared_count:
                        self._inflict(fault, message, client)
                        return
                    self.faults.insert(0, replace(fault, spared_count=fault.spared_count - 1))
                server.sendall(message)

    def _inflict(self, fault: Fault, message: bytes, client: socket.socket) -> None:
        answer = fault.answer
        if answer is None:
            with socket.create_connection(self._upstream) as server, server.makefile("rb") as reply:
                server.sendall(message)
                answer = reply.read(fault.cut_after_bytes + 1)[:-1]
        fault.meanwhile()
        client.sendall(answer)

    def _relay(self, server: socket.socket, client: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while piece := server.recv(1 << 16):
                if client not in self._silenced:
                    client.sendall(piece)
        if client not in self._silenced:
            _hang_up(client)


def answer(status: int, body: bytes = b"", *headers: str) -> bytes:
    lines = [f"HTTP/1.1 {status} X", "Connection: close", f"Content-Length: {len(body)}", *headers]
    return "\r\n".join([*lines, "", ""]).encode() + body


def _hang_up(*sockets: socket.socket) -> None:
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
