"""Fetching chunks that the server has encoded before, beside nginx with the same bytes in files."""

import dataclasses
import itertools
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from framework import Bench, Row, Server, at_least, benchmark
from http_clients import WORLD
from http_peers import nginx
from http_requests import seconds_a_request, terrain_target

CHUNK_SIDE = 64


def fullest_layer(server: Server) -> int:
    """The y of the chunks to fetch: the air above a terrain would give mostly empty replies."""
    voxels: Counter[int] = Counter()
    for entry in server.get_json(f"{WORLD}/chunks")["chunks"]:
        voxels[entry["chunk"][1]] += entry["voxels"]
    return voxels.most_common(1)[0][0]


@benchmark("http-chunks")
def cached_chunks(bench: Bench) -> Iterator[Row]:
    """One cached chunk a request, on 64 connections."""
    files = Path(tempfile.mkdtemp(dir=bench.work))
    folder = files / WORLD.lstrip("/") / "chunks"
    folder.mkdir(parents=True)
    with bench.server() as server, nginx(bench.work, files) as nginx_url:
        whole, y = terrain_target(bench, server), fullest_layer(server) * CHUNK_SIDE
        low, high = ((corner[0], y, corner[2]) for corner in (whole.low, whole.high))
        spans = (range(a // CHUNK_SIDE, b // CHUNK_SIDE + 1) for a, b in zip(low, high))
        names = [",".join(map(str, chunk)) for chunk in itertools.product(*spans)]
        total_bytes = sum(
            (folder / name).write_bytes(server.request("GET", f"{WORLD}/chunks/{name}"))
            for name in names
        )
        ours = dataclasses.replace(whole, low=low, high=high)
        theirs = dataclasses.replace(ours, url=nginx_url + WORLD)
        ours_s, nginx_s = bench.best_of(
            lambda: seconds_a_request("chunks", ours),
            lambda: seconds_a_request("chunks", theirs),
        )
    note = f"{len(names)} chunks of {total_bytes / len(names) / 1024:.1f} KiB on average"
    yield Row("Cached chunks", "a second", 1 / ours_s, "nginx", 1 / nginx_s, at_least(0.9), note)
