"""The change feed with many subscribers."""

import contextlib
import multiprocessing
import random
import re
import resource
import select
import socket
import time
from collections.abc import Iterator, Sequence

from framework import Bench, BenchError, Row, at_most, benchmark
from http_clients import WORLD, percentile, send_paced, small_request

SUBSCRIBERS = 1000
EDITS_PER_SECOND = 1000
# Each sees 128 by 128 cells around a place in 512 by 512, so an edit goes to about 55 of them.
AREA, VIEW = 512, 64
LATE_S = 1.0
EVENT = re.compile(rb'"voxels":\[\[\d+,(\d+),')

Place = tuple[int, int]


def subscribe(port: int, place: Place) -> socket.socket:
    x, z = place
    box = f"min={x - VIEW},0,{z - VIEW}&max={x + VIEW - 1},999999,{z + VIEW - 1}"
    link = socket.create_connection(("127.0.0.1", port))
    head = f"GET {WORLD}/changes?{box} HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream"
    link.sendall(f"{head}\r\n\r\n".encode())
    if not link.recv(4096).startswith(b"HTTP/1.1 200"):
        raise BenchError("a subscriber was refused")
    return link


def send_edits(port: int, cells: Sequence[Place], start_s: float) -> None:
    """Edit n has y = n, and is due n / EDITS_PER_SECOND after the start."""
    bodies = (f"[[{x},{y},{z},1]]" for y, (x, z) in enumerate(cells))
    exchanges = [(small_request(f"{WORLD}/voxels", body), b'"changed":1}\n') for body in bodies]
    time.sleep(start_s - time.time())
    send_paced(port, exchanges, EDITS_PER_SECOND)


def listen(links: Sequence[socket.socket], until_s: float) -> list[list[tuple[float, bytes]]]:
    """What each link received, and when. It is parsed afterwards, to keep the client cheap."""
    received: dict[int, list[tuple[float, bytes]]] = {link.fileno(): [] for link in links}
    by_number = {link.fileno(): link for link in links}
    with select.epoll() as waiting:
        for number in by_number:
            waiting.register(number, select.EPOLLIN)
        while time.time() < until_s:
            for number, _ in waiting.poll(0.1):
                piece = by_number[number].recv(65536)
                received[number].append((time.time(), piece))
    return list(received.values())


@benchmark("http-feed")
def feed(bench: Bench) -> Iterator[Row]:
    """The change feed: 1,000 subscribers with overlapping boxes, and 1,000 edits a second."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    pick, duration_s = random.Random(1).randrange, 2 if bench.quick else 8
    places = [(pick(AREA), pick(AREA)) for _ in range(SUBSCRIBERS)]
    cells = [(pick(AREA), pick(AREA)) for _ in range(duration_s * EDITS_PER_SECOND)]
    with bench.server() as server, contextlib.ExitStack() as cleanup:
        server.request("PUT", WORLD)
        pool = cleanup.enter_context(multiprocessing.get_context("spawn").Pool(1))
        links = [cleanup.enter_context(subscribe(server.port, place)) for place in places]
        start_s = time.time() + 1
        sending = pool.apply_async(send_edits, (server.port, cells, start_s))
        streams = listen(links, start_s + duration_s + LATE_S)
        sending.get()
    waits_ms, wrong = [], 0
    for (x, z), pieces in zip(places, streams):
        seen = [(int(y), time_s) for time_s, piece in pieces for y in EVENT.findall(piece)]
        waits_ms += [1000 * (time_s - start_s - y / EDITS_PER_SECOND) for y, time_s in seen]
        due = [
            y for y, (a, b) in enumerate(cells) if -VIEW <= a - x < VIEW and -VIEW <= b - z < VIEW
        ]
        wrong += sorted(y for y, _ in seen) != due
    yield Row("Events delivered", "a second", len(waits_ms) / duration_s)
    yield Row("From edit to event, p50", "ms", percentile(waits_ms, 0.5))
    yield Row("From edit to event, p99", "ms", percentile(waits_ms, 0.99), target=at_most(50, True))
    yield Row("Streams that missed or repeated one", "streams", wrong, target=at_most(0, True))
