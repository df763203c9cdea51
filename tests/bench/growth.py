"""How the server's costs follow the size, place, number and shape of its worlds.

Each case has a server of its own. All stay up until the table is done, so that their queries and
restarts can take turns.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

from framework import VOXEL_BYTES, Bench, BenchError, Row, Server, at_most, benchmark, timed

Point = tuple[int, int, int]

CHUNK_SIDE = 64
FAR_X = 2_000_000_000
REGION_SIDE = 32
SMALL_WORLD_SIDE = 16
QUERIES_PER_ROUND = 100
# A load that takes less than this is repeated, and the best time kept.
BRIEF_LOAD_S = 1.0
# What "linear" allows for a cost per voxel, and "flat" for a delay, beside the first case.
TOLERANCE = 1.5


@dataclass(frozen=True)
class Case:
    """Voxels, inserted at each of `places`: a world's name and an offset."""

    name: str
    voxels: bytes
    places: Sequence[tuple[str, Point]] = (("w", (0, 0, 0)),)
    adfs: bytes = b""  # the same voxels, to be sent instead of the list

    @property
    def voxel_count(self) -> int:
        return len(self.voxels) // VOXEL_BYTES * len(self.places)

    def load(self, server: Server) -> None:
        for world, offset in self.places:
            query = f"format={'adfs' if self.adfs else 'bin'}&offset={vector(offset)}"
            server.request("POST", f"/v1/worlds/{world}/voxels?{query}", self.adfs or self.voxels)


def vector(point: Sequence[float], shift: Sequence[float] = (0, 0, 0)) -> str:
    return ",".join(str(a + b) for a, b in zip(point, shift))


def box_around(cell: Sequence[int], side: int) -> str:
    return f"min={vector(cell, [-side // 2] * 3)}&max={vector(cell, [side // 2 - 1] * 3)}"


def surface_cell(server: Server, case: Case) -> list[int]:
    """The top of a column in the middle of the last copy: the same spot however it is tiled."""
    world, offset = case.places[-1]
    x, _, z = struct.unpack_from(
        "<3i", case.voxels, len(case.voxels) // VOXEL_BYTES // 2 * VOXEL_BYTES
    )
    top = server.get_json(f"/v1/worlds/{world}")["bounds"]["max"][1]
    origin = vector((x + 0.5, top + 2, z + 0.5), offset)
    return list(
        server.get_json(f"/v1/worlds/{world}/ray?origin={origin}&direction=0,-1,0")["voxel"]
    )


class Subject:
    """A server that holds a case, and the figures taken from it."""

    def __init__(self, bench: Bench, case: Case, server: Server) -> None:
        self.case = case
        self.server = server
        self.insert_s = timed(partial(case.load, server))
        if self.insert_s < BRIEF_LOAD_S:
            server.wait_until_idle()
            self.insert_s = min(self.insert_s, *bench.best_of(partial(self._load_anew, bench)))
        self.resident_bytes = server.resident_bytes()
        worlds = [server.get_json(f"/v1/worlds/{name}") for name in dict(case.places)]
        self.memory_bytes: int = sum(world["bytes"]["memory"] for world in worlds)
        if sum(world["voxels"] for world in worlds) != case.voxel_count:
            raise BenchError(f"{case.name}: the server does not hold {case.voxel_count} voxels")

        cell = surface_cell(server, case)
        path = f"/v1/worlds/{case.places[-1][0]}"
        self.region = f"{path}/voxels?format=bin&{box_around(cell, REGION_SIDE)}"
        origin, target = vector(cell, (3.3, 8.5, 2.1)), vector(cell, (0.5, 0.5, 0.5))
        self.ray = f"{path}/ray?origin={origin}&to={target}"
        server.stop()
        self.disk_bytes = server.disk_bytes()
        server.start()

    def _load_anew(self, bench: Bench) -> float:
        with bench.server() as server:
            return timed(partial(self.case.load, server))

    def _median_s(self, path: str) -> float:
        ask = partial(self.server.request, "GET", path)
        return median(timed(ask) for _ in range(QUERIES_PER_ROUND))

    def region_s(self) -> float:
        return self._median_s(self.region)

    def ray_s(self) -> float:
        return self._median_s(self.ray)

    def first_answer_s(self) -> float:
        self.server.stop()
        return timed(self.server.start) + timed(partial(self.server.request, "GET", self.ray))


def measure(bench: Bench, cases: Sequence[Case], compare: bool = True) -> Iterator[Row]:
    with ExitStack() as stack:
        subjects = [Subject(bench, case, stack.enter_context(bench.server())) for case in cases]

        def per_voxel(cost: Callable[[Subject], float]) -> list[float]:
            return [cost(subject) / subject.case.voxel_count for subject in subjects]

        def delays_ms(delay_s: Callable[[Subject], float]) -> list[float]:
            turns = (partial(delay_s, subject) for subject in subjects)
            return [seconds * 1e3 for seconds in bench.best_of(*turns)]

        columns = {
            ("Insert", "ns/voxel"): per_voxel(lambda subject: subject.insert_s * 1e9),
            ("Memory", "bytes/voxel"): per_voxel(lambda subject: subject.memory_bytes),
            ("Resident", "bytes/voxel"): per_voxel(lambda subject: subject.resident_bytes),
            ("Disk", "bits/voxel"): per_voxel(lambda subject: subject.disk_bytes * 8),
            ("Region", "ms"): delays_ms(Subject.region_s),
            ("Ray", "ms"): delays_ms(Subject.ray_s),
            ("Start to answer", "ms"): delays_ms(Subject.first_answer_s),
        }
    for (work, unit), figures in columns.items():
        for number, (case, ours) in enumerate(zip(cases, figures)):
            name = f"{case.name}: {case.voxel_count:,} voxels"
            if compare and number > 0:
                yield Row(
                    work, unit, ours, cases[0].name, figures[0], at_most(TOLERANCE), case=name
                )
            else:
                yield Row(work, unit, ours, case=name)


def tiled(bench: Bench, *counts: int) -> list[Case]:
    """The first terrain, and worlds of so many copies of it."""
    scene = bench.terrains[0]
    with bench.server() as server:
        server.insert("w", scene.voxels)
        bounds = server.get_json("/v1/worlds/w")["bounds"]
        adfs = server.request("GET", "/v1/worlds/w/voxels?format=adfs")
    # Whole chunks, so that every tile is cut into chunks alike.
    pitch_x, _, pitch_z = (
        (high // CHUNK_SIDE - low // CHUNK_SIDE + 1) * CHUNK_SIDE
        for low, high in zip(bounds["min"], bounds["max"])
    )
    terrain = Case(scene.name, scene.voxels.read_bytes(), adfs=adfs)
    cases = [terrain]
    for tiles in counts:
        places = [("w", (tile // 10 * pitch_x, 0, tile % 10 * pitch_z)) for tile in range(tiles)]
        cases.append(replace(terrain, name=f"{tiles} tiles", places=places))
    return cases


@benchmark("growth")
def tiled_terrain(bench: Bench) -> Iterator[Row]:
    """Growth: one terrain, tiled and moved."""
    cases = tiled(bench, 10) if bench.quick else tiled(bench, 10, 100)
    terrain = cases[0]
    cases.append(replace(terrain, name=f"At x = {FAR_X:,}", places=[("w", (FAR_X, 0, 0))]))
    yield from measure(bench, cases)


@benchmark("worlds")
def small_worlds(bench: Bench) -> Iterator[Row]:
    """Growth: many small worlds."""
    terrain = Case("terrain", bench.terrains[0].voxels.read_bytes())
    with bench.server() as server:
        terrain.load(server)
        box = box_around(surface_cell(server, terrain), SMALL_WORLD_SIDE)
        piece = server.request("GET", f"/v1/worlds/w/voxels?format=bin&{box}")
    cases = [
        Case(f"{count:,} worlds", piece, [(f"w{number}", (0, 0, 0)) for number in range(count)])
        for count in (100, 1_000 if bench.quick else 10_000)
    ]
    yield from measure(bench, cases)


@benchmark("shapes")
def worst_shapes(bench: Bench) -> Iterator[Row]:
    """Shapes that suit an octree least."""
    kinds = ("isolated", "checkerboard")
    cases = [Case(kind.capitalize(), bench.generate(kind).read_bytes()) for kind in kinds]
    yield from measure(bench, cases, compare=False)
