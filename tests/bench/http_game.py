"""What a game adds to its voxels: forks, the past and cell data."""

import itertools
import json
import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from statistics import median

from framework import RAY_BYTES, VOXEL_BYTES, Bench, BenchError, Row, Scene, Server
from framework import at_least, at_most, benchmark, timed
from growth import TOLERANCE, tiled
from http_bulk import HIT, VOXEL
from http_clients import WORLD, Transfer, run_transfers

FORKS = 100
EDITS_IN_A_FORK = 10
EDITS_AGO = 100
DATA_A_BATCH = 50_000
CHEST = {"id": "chest", "items": [{"name": "iron_ingot", "count": 12}]}
DATA_BOX = "min=3,3,3&max=10,10,10"


def solid_cells(scene: Scene) -> Iterator[list[int]]:
    """In random order."""
    with scene.shuffled.open("rb") as file:
        yield from ([*voxel[:3]] for voxel in VOXEL.iter_unpack(file.read(100_000 * VOXEL_BYTES)))


def set_voxel(server: Server, world: str, cell: list[int], value: int) -> int:
    reply = server.request(
        "POST", f"/v1/worlds/{world}/voxels", json.dumps([[*cell, value]]).encode()
    )
    return int(json.loads(reply)["revision"])


def fork(server: Server, name: str) -> None:
    server.request("PUT", f"/v1/worlds/{name}?from=w")


def restart(server: Server) -> None:
    server.stop()
    server.start()


def fork_time_and_disk(bench: Bench, scene: Scene) -> Iterator[Row]:
    cells = solid_cells(scene)
    with bench.server() as server:
        empty_bytes = server.metric("voxeld_disk_used_bytes")
        server.insert("w", scene.voxels)
        restart(server)
        source_bytes = server.metric("voxeld_disk_used_bytes") - empty_bytes
        first_s = timed(partial(fork, server, "match-first"))
        forks_s = [timed(partial(fork, server, f"match-{n}")) for n in range(FORKS - 1)]
        fork_bytes = (server.metric("voxeld_disk_used_bytes") - empty_bytes - source_bytes) / FORKS
        edits_s = [timed(partial(set_voxel, server, "w", next(cells), 0)) for _ in range(500)]
    note = f"the first after a start: {first_s * 1e3:.1f} ms"
    ours_ms, edit_ms = median(forks_s) * 1e3, median(edits_s) * 1e3
    yield Row(f"{scene.name}, time", "ms", ours_ms, "a one-voxel edit", edit_ms, at_most(5), note)
    yield Row(
        f"{scene.name}, disk",
        "kB",
        fork_bytes / 1e3,
        "its source",
        source_bytes / 1e3,
        at_most(0.02),
    )


def fork_memory(bench: Bench, scene: Scene) -> Iterator[Row]:
    """Each world is exported whole and has rays cast through it."""
    cells, rays = solid_cells(scene), scene.rays.read_bytes()[: 5000 * RAY_BYTES]

    def heap_bytes_after_reading(server: Server, worlds: list[str]) -> float:
        for world in worlds:
            run_transfers(server, [Transfer(f"/v1/worlds/{world}/voxels?format=adfs")])
            server.request("POST", f"/v1/worlds/{world}/rays?format=bin", rays)
        server.resident_bytes()
        return server.metric("voxeld_heap_bytes")

    names = [f"match-{n}" for n in range(FORKS)]
    with bench.server() as server:
        server.insert("w", scene.voxels)
        restart(server)
        one_bytes = heap_bytes_after_reading(server, ["w"])
        for name in names:
            fork(server, name)
            x, y, z = next(cells)
            for step in range(EDITS_IN_A_FORK):
                set_voxel(server, name, [x + step, y, z], 0xBEEF)
        figures = {"": heap_bytes_after_reading(server, names)}
        restart(server)
        figures[" after a restart"] = heap_bytes_after_reading(server, names)
    for when, all_bytes in figures.items():
        work = f"{scene.name}, memory of {FORKS} edited forks{when}"
        yield Row(work, "MB", all_bytes / 1e6, "one terrain", one_bytes / 1e6, at_most(2))


@benchmark("http-forks")
def forks(bench: Bench) -> Iterator[Row]:
    """Forks."""
    for scene in bench.terrains:
        yield from fork_time_and_disk(bench, scene)
        yield from fork_memory(bench, scene)
    large = tiled(bench, 10 if bench.quick else 100)[-1]
    with bench.server() as server:
        load_s = timed(partial(large.load, server))
        first_s = timed(partial(fork, server, "first"))
        restart(server)
        cold_s = timed(partial(fork, server, "cold"))
        fork_s = median(timed(partial(fork, server, f"match-{n}")) for n in range(5))
    note = f"straight after loading: {first_s * 1e3:.0f} ms; after a start: {cold_s * 1e3:.0f} ms"
    work = f"{large.voxel_count:,} voxels, time"
    yield Row(work, "ms", fork_s * 1e3, "loading them", load_s * 1e3, at_most(0.01), note)


@benchmark("http-past")
def past_rays(bench: Bench) -> Iterator[Row]:
    """Batches of rays 100 scattered one-voxel edits in the past, each at a new revision."""
    for scene in bench.terrains:
        cells, rays = solid_cells(scene), scene.rays.read_bytes()
        with bench.server() as server:
            server.insert("w", scene.voxels)

            def edit() -> int:
                return set_voxel(server, "w", next(cells), random.choice([0, 0xBEEF]))

            def cast_s(count: int, revision: int) -> float:
                path = f"{WORLD}/rays?format=bin&at={revision}"
                batch = Transfer(path, rays[: count * RAY_BYTES], count * HIT.size)
                return run_transfers(server, [batch])

            def play_round(count: int) -> list[float]:
                past = edit() - EDITS_AGO
                return [cast_s(count, past), cast_s(count, past), cast_s(count, edit())]

            for _ in range(EDITS_AGO):
                edit()
            cast_s(scene.ray_count, edit())
            for count in (50_000, 1_000, 10):
                rounds = [play_round(count) for _ in range(101)]
                past, again, present = (count / 1e3 / median(times) for times in zip(*rounds))
                work = f"{scene.name}, {count:,} rays"
                note = f"again at that revision: {again / present:.2f}x"
                yield Row(work, "kray/s", past, "the present", present, at_least(0.5), note)


def fill_with_data(server: Server, side: int) -> None:
    ops = [{"op": "fill", "min": [0, 0, 0], "max": [side - 1] * 3, "value": 1}]
    server.request("POST", f"{WORLD}/edits", json.dumps({"ops": ops}).encode())
    cells = itertools.product(range(side), repeat=3)
    while batch := list(itertools.islice(cells, DATA_A_BATCH)):
        ops = [{"op": "data", "cell": cell, "data": CHEST | {"at": cell}} for cell in batch]
        server.request("POST", f"{WORLD}/edits", json.dumps({"ops": ops}).encode())
    if len(server.get_json(f"{WORLD}/data?{DATA_BOX}")["data"]) != 8**3:
        raise BenchError("the box does not hold its cells' data")


def median_s(action: Callable[[], object]) -> float:
    return median(timed(action) for _ in range(100))


@benchmark("http-data")
def cell_data(bench: Bench) -> Iterator[Row]:
    """A million cells with data, beside a world with 4,096."""
    chest = json.dumps({"ops": [{"op": "data", "cell": [5, 5, 5], "data": CHEST}]}).encode()

    def read_box(server: Server) -> None:
        server.request("GET", f"{WORLD}/data?{DATA_BOX}")

    def first_answer_s(server: Server) -> float:
        server.stop()
        return timed(server.start) + timed(partial(read_box, server))

    works: dict[str, Callable[[Server], float]] = {
        "Start to the data of 512 cells": first_answer_s,
        "The data of 512 cells": lambda server: median_s(partial(read_box, server)),
        "Writing one cell's data": lambda server: median_s(
            partial(server.request, "POST", f"{WORLD}/edits", chest)
        ),
    }
    with ExitStack() as stack:
        servers = [stack.enter_context(bench.server()) for _ in range(2)]
        for server, side in zip(servers, (50 if bench.quick else 100, 16)):
            fill_with_data(server, side)
        for work, measure in works.items():
            large_s, small_s = bench.best_of(*(partial(measure, server) for server in servers))
            yield Row(work, "ms", large_s * 1e3, "4,096 cells", small_s * 1e3, at_most(TOLERANCE))
