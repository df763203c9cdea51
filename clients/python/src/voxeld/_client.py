"""A server, and its routes that belong to no world."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import SplitResult, urlsplit

from ._arguments import as_integer
from ._connections import Connections
from ._download import Download
from ._errors import TRANSIENT_ERRORS
from ._listing import Pager
from ._request import Request, header_text
from ._results import WorldEntry, parse_world_entry
from ._transport import Transport
from ._world import World

MAX_RETRIES = 1000


class Client:
    """A voxeld server. Threads may share a client, and each request takes a kept connection.

    - `actor`: who makes its edits, unless an edit names someone else.
    - `timeout`: the seconds of silence after which an attempt has failed.
    - `stream_timeout`: the same for event streams. It must exceed the server's `heartbeat`.
    - `retries`: how often a request is repeated after 502, 503, 504 or a broken connection.
    - `ca_file`: the certificates to trust for an https URL, in place of the system's.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:7420",
        *,
        token: str | None = None,
        actor: str | None = None,
        timeout: float = 60,
        stream_timeout: float = 30,
        retries: int = 8,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        self._actor = actor
        self._transport = Transport(
            Connections(_parse_url(url), None if ca_file is None else os.fspath(ca_file)),
            token=header_text(token, "token"),
            timeout_s=_check_timeout(timeout, "timeout"),
            stream_timeout_s=_check_timeout(stream_timeout, "stream_timeout"),
            retries=as_integer(retries, range(MAX_RETRIES + 1), "retries"),
        )

    def world(self, name: str) -> World:
        """This sends no request. The first edit makes a world that does not exist."""
        return World(self._transport, name, self._actor)

    def worlds(self, *, page_size: int | None = None) -> Iterator[WorldEntry]:
        request = Request("GET", "/v1/worlds", {"limit": page_size})
        return Pager(self._transport, request, "worlds", parse_world_entry)

    def backup(self) -> Download:
        """All worlds as of one moment, for `voxeld restore`."""
        return Download(self._transport, Request("GET", "/v1/backup"))

    def is_healthy(self) -> bool:
        """Whether the server answers, at the first attempt."""
        return self._probe("/healthz")

    def is_ready(self) -> bool:
        """Whether it can also read its data."""
        return self._probe("/readyz")

    def metrics(self) -> str:
        """In Prometheus's text format."""
        return self._transport.fetch(Request("GET", "/metrics")).body.decode()

    def openapi(self) -> Any:
        """The server's description of its API."""
        return self._transport.fetch(Request("GET", "/openapi.json")).json

    def close(self) -> None:
        """Drops its connections, ends its feeds and views, and interrupts other threads' calls."""
        self._transport.connections.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _probe(self, path: str) -> bool:
        try:
            replace(self._transport, retries=0).fetch(Request("GET", path))
        except TRANSIENT_ERRORS:
            return False
        return True


def _parse_url(url: str) -> SplitResult:
    parts = urlsplit(url)
    if parts.username or parts.password or parts.query or parts.fragment:
        raise ValueError("the URL may have a path, but no user, password, query or fragment")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError(f"{url!r} is not a server's URL, such as http://127.0.0.1:7420")
    return parts


def _check_timeout(seconds: float, name: str) -> float:
    if not 0 < seconds < math.inf:
        raise ValueError(f"{name} is {seconds}, not a positive number of seconds")
    return seconds
