"""Clients that cost little beside the server: bulk transfers, and small requests at a set rate."""

import contextlib
import http.client
import math
import multiprocessing
import os
import select
import socket
import struct
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from framework import PATIENCE_S, BenchError, Server

WORLD = "/v1/worlds/w"
# The kernel may not interrupt a send, so a longer one would hold up the requests being timed.
SEND_BYTES = 128 * 1024
PACED_CONNECTIONS = 64
SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("ll")

Body = bytes | memoryview
Result = TypeVar("Result")


class Transfer:
    """A request whose reply lands in the same memory each time, to spare the client page faults."""

    def __init__(self, path: str, body: Body = b"", reply_bytes: int = 1 << 20) -> None:
        self.path, self.body = path, body
        self.reply = memoryview(bytearray(reply_bytes))
        self.received_bytes = 0

    def run(self, connection: http.client.HTTPConnection) -> None:
        headers = {"Content-Length": str(len(self.body))}
        method = "POST" if self.body else "GET"
        connection.request(method, self.path, pieces(self.body, SEND_BYTES), headers)
        response = connection.getresponse()
        if response.status != 200:
            raise BenchError(f"{self.path} gave {response.status}: {response.read()!r}")
        self.received_bytes = sum(iter(lambda: response.readinto(self.reply), 0))


def run_transfers(server: Server, transfers: Sequence[Transfer], connections: int = 1) -> float:
    """Gives the seconds taken. Of a reply too long for its memory, only the size is kept."""
    waiting = iter(transfers)

    def work(_: int) -> None:
        # This thread stands for another machine, so it must not keep the server off a core.
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        with contextlib.closing(server.connect()) as connection:
            for transfer in waiting:
                transfer.run(connection)

    started_s = time.perf_counter()
    with ThreadPoolExecutor(connections) as pool:
        list(pool.map(work, range(connections)))
    return time.perf_counter() - started_s


def pieces(whole: Body, size_bytes: int) -> list[memoryview]:
    view = memoryview(whole)
    return [view[start:][:size_bytes] for start in range(0, len(whole), size_bytes)]


def small_request(path: str, body: str = "") -> bytes:
    start = (
        f"POST {path} HTTP/1.1\r\nContent-Length: {len(body)}" if body else f"GET {path} HTTP/1.1"
    )
    return f"{start}\r\nHost: localhost\r\n\r\n{body}".encode()


def _read_small_reply(connection: socket.socket, expected: bytes) -> float:
    """Gives the time at which it arrived, which does not depend on when we got a core."""
    reply, notes, _, _ = connection.recvmsg(4096, socket.CMSG_SPACE(TIMESPEC.size))
    if not reply.startswith(b"HTTP/1.1 200") or not reply.endswith(expected):
        raise BenchError(f"expected a reply that ends in {expected!r}, not {reply!r}")
    if not notes:  # the kernel takes a moment to start stamping
        return time.time()
    seconds, nanoseconds = TIMESPEC.unpack(notes[0][2])
    return float(seconds + nanoseconds / 1e9)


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
        for connection in free:
            connection.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        busy: dict[socket.socket, tuple[float, bytes]] = {}
        waits_s = []

        def collect(timeout_s: float) -> None:
            for connection in select.select(list(busy), [], [], timeout_s)[0]:
                sent_s, expected = busy.pop(connection)
                waits_s.append(_read_small_reply(connection, expected) - sent_s)
                free.append(connection)

        def await_reply() -> None:
            before = len(busy)
            collect(PATIENCE_S)
            if len(busy) == before:
                raise BenchError("the server stopped answering")

        started_s = time.time()
        for number, (request, expected) in enumerate(exchanges):
            due_s = started_s + number / rate
            collect(0)
            while (early_s := due_s - time.time()) > 0:
                collect(early_s)
            sent_s = time.time() if free else due_s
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
