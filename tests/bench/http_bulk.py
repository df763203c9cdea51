"""Large requests: batches of rays, inserts and regions, and what they do to small ones."""

import json
import random
import statistics
import struct
import time
from collections.abc import Callable, Iterator

from framework import RAY_BYTES, VOXEL_BYTES, Bench, BenchError, Row, Scene, Server
from framework import at_least, at_most, benchmark
from http_clients import WORLD, Transfer, paced_beside, percentile, pieces, run_transfers
from http_clients import small_request

VOXEL = struct.Struct("<iiiI")
HIT = struct.Struct("<12xI16x")
RAYS_A_BATCH = 50_000
RAY_CONNECTIONS = 4
VOXELS_A_BATCH = 1_000_000
JSON_VOXELS_A_BATCH = 100_000
PACED_RATE = 2000
# Embree works in single precision, so a ray that grazes an edge may go the other way.
HIT_TOLERANCE = 1e-4


def require(what: str, actual: float, expected: float, tolerance: float = 0) -> None:
    if abs(actual - expected) > tolerance * expected:
        raise BenchError(f"{what}: {actual}, where {expected} was expected")


def ray_batches(scene: Scene) -> list[Transfer]:
    return [
        Transfer(f"{WORLD}/rays?format=bin", body, len(body) // RAY_BYTES * HIT.size)
        for body in pieces(scene.rays.read_bytes(), RAYS_A_BATCH * RAY_BYTES)
    ]


def count_hits(batches: list[Transfer]) -> int:
    return sum(value != 0 for batch in batches for (value,) in HIT.iter_unpack(batch.reply))


@benchmark("http-rays")
def rays(bench: Bench) -> Iterator[Row]:
    """Binary batches of rays over HTTP on all cores, beside Embree on one."""
    for scene in bench.scenes:
        batches = ray_batches(scene)
        with bench.server() as server, bench.peers(scene) as peers:
            server.insert("w", scene.voxels)
            run_transfers(server, batches, RAY_CONNECTIONS)
            ours_s, embree_s = bench.best_of(
                lambda: run_transfers(server, batches, RAY_CONNECTIONS),
                lambda: peers.seconds("embree-rays"),
            )
            embree_hits = peers.latest["embree-rays"]["hits"]
        require(f"hits in {scene.name}", count_hits(batches), embree_hits, HIT_TOLERANCE)
        mega = scene.ray_count / 1e6
        yield Row(scene.name, "Mray/s", mega / ours_s, "Embree", mega / embree_s, at_least(1.0))


def scattered_edits(server: Server, count: int) -> list[tuple[bytes, bytes]]:
    """Every other one fills a random cell with a new value, and the rest erase one again."""
    bounds = server.get_json(WORLD)["bounds"]
    cells: dict[tuple[int, ...], None] = {}
    while len(cells) < count // 2:
        cells[tuple(map(random.randint, bounds["min"], bounds["max"]))] = None
    # Each cell is erased well after it was filled, so that the two cannot overtake each other.
    steps = [(number, [*cell, 0xBEEF]) for number, cell in enumerate(cells)]
    steps += [(number + len(cells) // 2, [*cell, 0]) for number, cell in enumerate(cells)]
    return [
        (small_request(f"{WORLD}/voxels", json.dumps([row])), b'"changed":1}\n')
        for _, row in sorted(steps)
    ]


@benchmark("http-rays-edited")
def rays_under_edits(bench: Bench) -> Iterator[Row]:
    """Batches of rays while 2,000 scattered one-voxel edits a second land."""
    seconds = 3 if bench.quick else 6
    for scene in bench.terrains:
        batches = ray_batches(scene)
        with bench.server() as plain, bench.server() as edited:
            for server in plain, edited:
                server.insert("w", scene.voxels)
                run_transfers(server, batches, RAY_CONNECTIONS)

            def cast(server: Server) -> float:
                return run_transfers(server, batches, RAY_CONNECTIONS)

            plain_s = [cast(plain) for _ in range(5)]
            edits = scattered_edits(edited, seconds * PACED_RATE)
            waits_s, edited_s = paced_beside(edited, edits, PACED_RATE, lambda: cast(edited))
            edited.stop()
            plain_s += [cast(plain) for _ in range(5)]
        ours, alone = (scene.ray_count / 1e6 / statistics.mean(s) for s in (edited_s, plain_s))
        note = f"p99 of the edits: {percentile(waits_s, 0.99) * 1e3:.0f} ms"
        yield Row(scene.name, "Mray/s", ours, "no edits", alone, at_least(0.5), note)


def insert_anew(server: Server, batches: list[Transfer], voxel_count: int) -> float:
    """Times the batches, one after the other, into an empty world."""
    world = batches[0].path.partition("/voxels")[0]
    seconds = run_transfers(server, batches)
    require("voxels inserted", server.get_json(world)["voxels"], voxel_count)
    server.request("DELETE", world)
    return seconds


def shuffled_batches(scene: Scene) -> list[Transfer]:
    bodies = pieces(scene.shuffled.read_bytes(), VOXELS_A_BATCH * VOXEL_BYTES)
    return [Transfer("/v1/worlds/new/voxels?format=bin", body) for body in bodies]


@benchmark("http-insert")
def inserts(bench: Bench) -> Iterator[Row]:
    """Durable insert of shuffled voxels over HTTP, a million a batch, beside OpenVDB in memory."""
    for scene in bench.terrains:
        batches = shuffled_batches(scene)
        with bench.server() as server, bench.peers(scene) as peers:
            ours_s, peer_s = bench.best_of(
                lambda: insert_anew(server, batches, scene.voxel_count),
                lambda: peers.seconds("insert-shuffled"),
            )
        mega = scene.voxel_count / 1e6
        yield Row(scene.name, "Mvoxel/s", mega / ours_s, "OpenVDB", mega / peer_s, at_least(1.0))


def json_pages(server: Server) -> tuple[list[Transfer], list[Transfer]]:
    """Requests that read the world a page at a time, and ones that insert those pages anew."""
    reads, writes, cursor = [], [], ""
    while True:
        path = f"{WORLD}/voxels?limit={JSON_VOXELS_A_BATCH}{cursor}"
        rows, _, tail = server.request("GET", path).partition(b"[")[2].rpartition(b"]")
        reads.append(Transfer(path))
        writes.append(Transfer("/v1/worlds/new/voxels", b"[" + rows + b"]"))
        following = json.loads(b"{" + tail.lstrip(b","))["next"]
        if not following:
            return reads, writes
        cursor = f"&cursor={following}"


@benchmark("http-formats")
def formats(bench: Bench) -> Iterator[Row]:
    """A whole terrain in and out on one connection."""
    scene = bench.terrains[0]
    with bench.server() as server:
        server.insert("w", scene.voxels)
        reads, writes = json_pages(server)
        export = Transfer(f"{WORLD}/voxels?format=bin")
        times_s = bench.best_of(
            lambda: insert_anew(server, writes, scene.voxel_count),
            lambda: run_transfers(server, reads),
            lambda: run_transfers(server, [export]),
        )
    require("voxels exported", export.received_bytes / VOXEL_BYTES, scene.voxel_count)
    works = "JSON insert, 100,000 a batch", "JSON region, 100,000 a page", "`bin` region, streamed"
    for work, seconds in zip(works, times_s):
        yield Row(work, "Mvoxel/s", scene.voxel_count / 1e6 / seconds)


def voxel_reads(scene: Scene, count: int) -> list[tuple[bytes, bytes]]:
    with scene.shuffled.open("rb") as file:
        voxels = list(VOXEL.iter_unpack(file.read(count * VOXEL_BYTES)))
    return [
        (small_request(f"{WORLD}/voxels/{x},{y},{z}"), b'{"value":%d}\n' % value)
        for x, y, z, value in voxels
    ]


@benchmark("http-latency")
def latency(bench: Bench) -> Iterator[Row]:
    """p99 of one-voxel reads, 2,000 a second, beside bulk work."""
    scene = bench.terrains[0]
    reads = voxel_reads(scene, PACED_RATE)
    batches, export = shuffled_batches(scene), Transfer(f"{WORLD}/voxels?format=bin")
    with bench.server() as server:
        server.insert("w", scene.voxels)
        server.stop()  # which leaves no checkpoint to run during the idle turn
        server.start()
        run_transfers(server, [export])
        works: list[Callable[[], object]] = [
            lambda: time.sleep(0.25),
            lambda: insert_anew(server, batches, scene.voxel_count),
            lambda: run_transfers(server, [export]),
        ]
        rounds = [
            [percentile(paced_beside(server, reads, PACED_RATE, work)[0], 0.99) for work in works]
            for _ in range(3 if bench.quick else 5)
        ]
    idle_ms, *busy_ms = (1e3 * statistics.median(p99s) for p99s in zip(*rounds))
    for work, p99_ms in zip(("During a bulk import", "During a whole-world export"), busy_ms):
        yield Row(work, "ms", p99_ms, "idle", idle_ms, at_most(5))
