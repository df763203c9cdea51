"""Kept-alive connections that another thread can break. Only this module knows urllib3."""

import contextlib
import socket
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from http.client import HTTPException
from typing import Any
from urllib.parse import SplitResult

import urllib3  # type: ignore[import]

from ._errors import ClosedError, ConnectionFailedError

MAX_IDLE_CONNECTIONS = 32
PIECE_BYTES = 1 << 18
BODILESS_STATUSES = (204, 304)
NETWORK_ERRORS = (urllib3.exceptions.HTTPError, HTTPException, OSError)


class Connections:
    """A pool for one server. Any thread may call any method."""

    def __init__(self, url: SplitResult, ca_file: str | None) -> None:
        self._url = url
        self._ca_file = ca_file
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()
        self._children: weakref.WeakSet[Connections] = weakref.WeakSet()
        tls = {"ca_certs": ca_file} if url.scheme == "https" else {}
        self._pool = urllib3.connection_from_url(url.geturl(), maxsize=MAX_IDLE_CONNECTIONS, **tls)
        self._pool.ConnectionCls = _watched(self._pool.ConnectionCls, self._watch)

    def child(self) -> "Connections":
        """A pool that can be closed by itself, and is closed with this one."""
        with self._lock:
            self.check_open()
            child = Connections(self._url, self._ca_file)
            self._children.add(child)
        return child

    def close(self) -> None:
        """Ends all requests, present and future, with ClosedError."""
        with self._lock:
            self._closed.set()
            children, sockets = list(self._children), list(self._sockets)
        for child in children:
            child.close()
        for each in sockets:
            # Only a shutdown wakes a blocked thread. SSLSocket's own is not safe under a reader.
            with contextlib.suppress(OSError):
                socket.socket.shutdown(each, socket.SHUT_RDWR)
        self._pool.close()

    def check_open(self) -> None:
        if self._closed.is_set():
            raise ClosedError("closed", "the client or the view is closed")

    def pause(self, seconds: float) -> None:
        """Sleeps, but not past `close`."""
        self._closed.wait(seconds)

    def send(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str],
        body: bytes | Iterable[bytes] | None,
        timeout_s: float,
    ) -> "Response":
        """One attempt, which returns once the reply's head has come."""
        with self.translating_errors():
            self.check_open()
            raw = self._pool.urlopen(
                method,
                self._url.path.rstrip("/") + target,
                body,
                headers,
                timeout=timeout_s,
                retries=False,
                redirect=False,
                preload_content=False,
                decode_content=False,
                enforce_content_length=True,
            )
            response = Response(raw, self)
            # http.client takes a head that was cut short for a whole one.
            if not response.is_framed and response.headers.get("Connection") != "close":
                response.close()
                raise ConnectionResetError("the head of the reply is cut short")
        return response

    @contextlib.contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except NETWORK_ERRORS as error:
            self.check_open()
            message = f"the connection to {self._url.netloc} failed: {error}"
            raise ConnectionFailedError("connection_lost", message) from error

    def _watch(self, connected: socket.socket) -> None:
        with self._lock:
            self.check_open()
            self._sockets.add(connected)


class Response:
    """A reply whose body is still on its way. Read it to its end, or close it."""

    def __init__(self, raw: Any, connections: Connections) -> None:
        self._raw = raw
        self._connections = connections
        self.status: int = raw.status
        self.headers: Mapping[str, str] = raw.headers

    @property
    def is_framed(self) -> bool:
        """Whether the body's end is marked by more than the end of the connection."""
        has_length = self.headers.get("Content-Length", "").isdigit()
        return has_length or self._raw.chunked or self.status in BODILESS_STATUSES

    def pieces(self) -> Iterator[bytes]:
        # Without framing urllib3 waits for a whole piece, which would hold events back.
        is_live = not self.is_framed and self.headers.get("Content-Type") == "text/event-stream"
        with contextlib.closing(self), self._connections.translating_errors():
            yield from self._raw.stream(1 if is_live else PIECE_BYTES, decode_content=False)

    def close(self) -> None:
        """Drops the connection, unless the body was read and it is back in the pool."""
        self._raw.close()
        self._raw.release_conn()


def _watched(base: Any, watch: Callable[[socket.socket], None]) -> Any:
    """urllib3's class of connection, made to report its sockets and its failures to connect."""

    class Connection(base):  # type: ignore[misc]
        def connect(self) -> None:
            try:
                super().connect()
            except NETWORK_ERRORS as error:
                # urllib3's own messages are mostly the connection's repr.
                cause = error if isinstance(error, OSError) else error.__context__ or error
                message = f"cannot connect to {self.host}:{self.port}: {cause}"
                raise ConnectionFailedError("unreachable", message) from error
            watch(self.sock)

    return Connection
