"""Serving worlds ten times the memory budget, and watching the process from outside."""

import itertools
import json
import math
import random
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from framework import VOXEL_BYTES, Bench, BenchError, Row, Server, at_most, benchmark

MIB = 1 << 20
WORLD = "/v1/worlds/w"
TIMES_THE_BUDGET = 10
BATCH_BYTES = 1_000_000 * VOXEL_BYTES
NOISE_BOX = (64, 64, 128)
RAYS = 20_000
EDITS = 300
SAMPLE_EVERY_S = 0.002

# Writes one tile with this offset, and says whether it is the first.
Tiler = Callable[[tuple[int, int, int], bool], None]


@contextmanager
def sampling(server: Server, samples: list[int]) -> Iterator[None]:
    """Appends the process's RssAnon, in bytes, for as long as the block runs."""
    done = threading.Event()

    def sample() -> None:
        while not done.wait(SAMPLE_EVERY_S):
            status = Path(f"/proc/{server.process.pid}/status").read_text()
            samples.append(int(status.split("RssAnon:")[1].split()[0]) * 1024)

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def commas(numbers: tuple[int, ...] | list[int]) -> str:
    return ",".join(map(str, numbers))


def terrain_tiler(bench: Bench, server: Server) -> Tiler:
    """The first tile comes in batches of a million voxels, and the rest as copies in ADFS."""
    document = b""

    def write(offset: tuple[int, int, int], first: bool) -> None:
        nonlocal document
        if first:
            with bench.terrains[0].voxels.open("rb") as voxels:
                while batch := voxels.read(BATCH_BYTES):
                    server.insert("w", batch)
            document = server.request("GET", f"{WORLD}/voxels?format=adfs")
        else:
            server.request("POST", f"{WORLD}/voxels?format=adfs&offset={commas(offset)}", document)

    return write


def noise_tiler(_: Bench, server: Server) -> Tiler:
    """Every cell has a random 32-bit value, so nothing compresses."""
    cells = random.Random(1).randbytes(4 * math.prod(NOISE_BOX))

    def write(offset: tuple[int, int, int], _: bool) -> None:
        high = [low + side - 1 for low, side in zip(offset, NOISE_BOX)]
        box = f"min={commas(offset)}&max={commas(high)}"
        server.request("POST", f"{WORLD}/voxels?format=dense&{box}", cells)

    return write


def fill(server: Server, write: Tiler, size_bytes: int) -> None:
    write((0, 0, 0), True)
    info = server.get_json(WORLD)
    low, high = info["bounds"]["min"], info["bounds"]["max"]
    step_x, step_z = (64 * ((high[axis] - low[axis]) // 64 + 1) for axis in (0, 2))
    tiles = math.ceil(size_bytes / info["bytes"]["memory"])
    side = math.ceil(math.sqrt(tiles))
    for x, z in itertools.islice(itertools.product(range(side), repeat=2), 1, tiles):
        write((x * step_x, 0, z * step_z), False)
    if server.get_json(WORLD)["voxels"] != tiles * info["voxels"]:
        raise BenchError("the world has lost voxels")


def uses(server: Server) -> dict[str, Callable[[], object]]:
    rng = random.Random(2)
    bounds = server.get_json(WORLD)["bounds"]

    def cell() -> list[int]:
        return [rng.randint(low, high) for low, high in zip(bounds["min"], bounds["max"])]

    def cast() -> None:
        rays = b"".join(
            struct.pack("<7d", *cell(), *(rng.gauss(0, 1) for _ in range(3)), math.inf)
            for _ in range(RAYS)
        )
        server.request("POST", f"{WORLD}/rays?format=bin", rays)

    def edit() -> None:
        for _ in range(EDITS):
            server.request("POST", f"{WORLD}/voxels", json.dumps([[*cell(), 7]]).encode())

    return {
        "rays": cast,
        "edits": edit,
        "export": lambda: server.request("GET", f"{WORLD}/voxels?format=adfs"),
    }


def peak_bytes(bench: Bench, budget_bytes: int, tiler: Callable[[Bench, Server], Tiler]) -> int:
    with bench.server("--memory", str(budget_bytes)) as server:
        peaks = []

        def watch(name: str, work: Callable[[], object]) -> None:
            samples: list[int] = []
            started_s = time.perf_counter()
            with sampling(server, samples):
                work()
            peaks.append(max(samples, default=0))
            took_s = time.perf_counter() - started_s
            print(f"{name}: {peaks[-1] / MIB:.1f} MiB, {took_s:.1f} s", file=sys.stderr)

        write = tiler(bench, server)
        watch("import", lambda: fill(server, write, TIMES_THE_BUDGET * budget_bytes))
        for name, work in uses(server).items():
            watch(name, work)
        return max(peaks)


@benchmark("memory")
def within_the_budget(bench: Bench) -> Iterator[Row]:
    """Peak anonymous memory while a world ten times the budget is imported, read and edited."""
    for budget_mib in (32,) if bench.quick else (32, 64, 256):
        for name, tiler in ((bench.terrains[0].name, terrain_tiler), ("noise", noise_tiler)):
            peak_mib = peak_bytes(bench, budget_mib * MIB, tiler) / MIB
            yield Row(f"{name} tiles", "MiB", peak_mib, "--memory", budget_mib, at_most(1.3))
