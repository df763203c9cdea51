"""Clients that cost little beside the server: bulk transfers, and small requests at a set rate."""

import contextlib
import math
import multiprocessing
import select
import socket
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from framework import PATIENCE_S, BenchError, Server

WORLD = "/v1/worlds/w"
PACED_CONNECTIONS = 64

Result = TypeVar("Result")


class Transfer:
    """A request whose reply lands in the same memory each time, to spare the client page faults."""

    def __init__(self, path: str, body: bytes | None = None, reply_bytes: int = 1 << 20) -> None:
        self.path, self.body = path, body
        self.reply = memoryview(bytearray(reply_bytes))
        self.received_bytes = 0


def run_transfers(server: Server, transfers: Sequence[Transfer], connections: int = 1) -> float:
    """Gives the seconds taken. Of a reply too long for its memory, only the size is kept."""
    waiting = iter(transfers)

    def work(_: int) -> None:
        with contextlib.closing(server.connect()) as connection:
            for transfer in waiting:
                connection.request("POST" if transfer.body else "GET", transfer.path, transfer.body)
                response = connection.getresponse()
                if response.status != 200:
                    raise BenchError(f"{transfer.path} gave {response.status}: {response.read()!r}")
                transfer.received_bytes = sum(iter(lambda: response.readinto(transfer.reply), 0))

    started_s = time.perf_counter()
    with ThreadPoolExecutor(connections) as pool:
        list(pool.map(work, range(connections)))
    return time.perf_counter() - started_s


def pieces(whole: bytes, size_bytes: int) -> list[bytes]:
    view = memoryview(whole)
    return [bytes(view[start:][:size_bytes]) for start in range(0, len(whole), size_bytes)]


def small_request(path: str, body: str = "") -> bytes:
    start = (
        f"POST {path} HTTP/1.1\r\nContent-Length: {len(body)}" if body else f"GET {path} HTTP/1.1"
    )
    return f"{start}\r\nHost: localhost\r\n\r\n{body}".encode()


def _read_small_reply(connection: socket.socket, expected: bytes) -> None:
    reply = connection.recv(4096)
    if not reply.startswith(b"HTTP/1.1 200") or not reply.endswith(expected):
        raise BenchError(f"expected a reply that ends in {expected!r}, not {reply!r}")


def send_paced(port: int, exchanges: Sequence[tuple[bytes, bytes]], rate: float) -> list[float]:
    """Sends each (request, how its reply must end) on time, and gives the seconds that each took.

    A slow reply does not delay the next request, which takes another connection. If none is free,
    its time runs from when it was due.
    """
    with contextlib.ExitStack() as cleanup:
        free = [
            cleanup.enter_context(socket.create_connection(("127.0.0.1", port)))
            for _ in range(PACED_CONNECTIONS)
        ]
        busy: dict[socket.socket, tuple[float, bytes]] = {}
        waits_s = []

        def collect(timeout_s: float) -> None:
            for connection in select.select(list(busy), [], [], timeout_s)[0]:
                sent_s, expected = busy.pop(connection)
                waits_s.append(time.perf_counter() - sent_s)
                _read_small_reply(connection, expected)
                free.append(connection)

        def await_reply() -> None:
            before = len(busy)
            collect(PATIENCE_S)
            if len(busy) == before:
                raise BenchError("the server stopped answering")

        started_s = time.perf_counter()
        for number, (request, expected) in enumerate(exchanges):
            due_s = started_s + number / rate
            collect(0)
            while (early_s := due_s - time.perf_counter()) > 0:
                collect(early_s)
            sent_s = time.perf_counter() if free else due_s
            if not free:
                await_reply()
            connection = free.pop()
            busy[connection] = (sent_s, expected)
            connection.sendall(request)
        while busy:
            await_reply()
    return waits_s


def paced_beside(
    server: Server,
    exchanges: Sequence[tuple[bytes, bytes]],
    rate: float,
    work: Callable[[], Result],
) -> tuple[list[float], list[Result]]:
    """Repeats `work` for as long as another process is in `send_paced`. Gives both results."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(percentile, ([0], 1))  # waits for the process to start
        paced = pool.apply_async(send_paced, (server.port, exchanges, rate))
        results = []
        while not paced.ready():
            results.append(work())
        # The last repetition ran partly alone.
        return paced.get(), results[:-1] or results


def percentile(samples: Sequence[float], share: float) -> float:
    return sorted(samples)[math.ceil(share * len(samples)) - 1]
