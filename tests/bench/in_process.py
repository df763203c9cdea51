"""The library beside Embree and OpenVDB, each on one thread, and the size of what it keeps."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

from framework import Bench, BenchError, Row, Scene, Worker, at_least, at_most, benchmark

# A ray that grazes an edge may go either way, and Embree works in single precision.
GRAZING_RAYS_PER_MILLION = 20


def require_same_hits(scene: Scene, ours: float, name: str, theirs: float) -> None:
    if abs(ours - theirs) > scene.ray_count * GRAZING_RAYS_PER_MILLION / 1e6:
        raise BenchError(f"{scene.name}: voxeld counts {ours} hits, and {name} {theirs}")


def race_rays(bench: Bench, scene: Scene, engine: Worker, peers: Worker) -> list[Row]:
    seconds = bench.best_of(
        partial(engine.seconds, "rays"),
        partial(peers.seconds, "embree-rays"),
        partial(peers.seconds, "openvdb-rays"),
    )
    ours, *others = (scene.ray_count / time_s / 1e6 for time_s in seconds)
    our_hits = engine.latest["rays"]["hits"]
    rows = []
    for name, speed, floor in zip(("Embree", "OpenVDB"), others, (0.75, 2.5)):
        hits = peers.latest[f"{name.lower()}-rays"]["hits"]
        require_same_hits(scene, our_hits, name, hits)
        note = f"{our_hits:,} hits" + (" each" if hits == our_hits else f" and {hits:,}")
        rows.append(Row(scene.name, "Mray/s", ours, name, speed, at_least(floor), note))
    return rows


@benchmark("rays")
def rays(bench: Bench) -> Iterator[Row]:
    """Nearest-hit rays, in process."""
    rows = []
    for scene in bench.scenes:
        with bench.engine(scene) as engine, bench.peers(scene) as peers:
            rows += race_rays(bench, scene, engine, peers)
    for name, floor in (("Embree", 1.0), ("OpenVDB", 2.5)):
        beside = [row for row in rows if row.beside == name]
        yield from beside
        ours = geometric_mean(row.ours for row in beside)
        theirs = geometric_mean(row.peer for row in beside if row.peer)
        yield Row("Geometric mean", "Mray/s", ours, name, theirs, at_least(floor))


@benchmark("ignore")
def ignoring_rays(bench: Bench) -> Iterator[Row]:
    """Rays that ignore the commonest value, in process."""
    for scene in bench.scenes:
        with bench.engine(scene) as engine:
            seconds = bench.best_of(
                partial(engine.seconds, "rays-ignoring"), partial(engine.seconds, "rays")
            )
            expected = engine.run("rays-without-commonest")["hits"]
            hits = engine.latest["rays-ignoring"]["hits"]
        require_same_hits(scene, hits, "a world without that value", expected)
        ignoring, plain = (scene.ray_count / time_s / 1e6 for time_s in seconds)
        yield Row(scene.name, "Mray/s", ignoring, "plain rays", plain, at_least(0.3))


@benchmark("index")
def index_build(bench: Bench) -> Iterator[Row]:
    """Building the ray index, beside Embree's meshing and build."""
    for scene in bench.scenes:
        with bench.engine(scene) as engine, bench.peers(scene) as peers:
            seconds = bench.best_of(
                partial(engine.seconds, "build"), partial(peers.seconds, "embree-build")
            )
        ours, embree = (scene.voxel_count / time_s / 1e6 for time_s in seconds)
        note = f"{seconds[0] * 1e3:.1f} ms and {seconds[1] * 1e3:.0f} ms"
        yield Row(scene.name, "Mvoxel/s", ours, "Embree", embree, at_least(10), note)


@benchmark("mesh")
def mesh(bench: Bench) -> Iterator[Row]:
    """A whole `glb` file in process, beside listing the exposed faces for Embree."""
    for scene in bench.scenes:
        with bench.engine(scene) as engine, bench.peers(scene) as peers:
            seconds = bench.best_of(
                partial(engine.seconds, "mesh"), partial(peers.seconds, "embree-faces")
            )
            file_bytes, faces = (
                engine.latest["mesh"]["bytes"],
                peers.latest["embree-faces"]["faces"],
            )
        ours, embree = (scene.voxel_count / time_s / 1e6 for time_s in seconds)
        note = f"{seconds[0] * 1e3:.1f} ms; {file_bytes / 1e6:.1f} MB for {faces:,.0f} faces"
        yield Row(scene.name, "Mvoxel/s", ours, "faces for Embree", embree, at_least(5), note)


@benchmark("insert")
def insert(bench: Bench) -> Iterator[Row]:
    """Insert, in process."""
    for scene in bench.scenes:
        with bench.engine(scene) as engine, bench.peers(scene) as peers:
            for order, floor in (("ordered", 1), ("shuffled", 3)):
                seconds = bench.best_of(
                    partial(engine.seconds, f"insert-{order}"),
                    partial(peers.seconds, f"insert-{order}"),
                )
                ours, openvdb = (scene.voxel_count / time_s / 1e6 for time_s in seconds)
                work = f"{scene.name}, {order}"
                yield Row(work, "Mvoxel/s", ours, "OpenVDB", openvdb, at_least(floor))


def server_sizes(bench: Bench, scene: Scene) -> tuple[int, int]:
    """Resident bytes after a restart and the scene's rays, and the bytes of the data directory."""
    with bench.server() as server:
        server.insert("w", scene.voxels)
        server.stop()
        disk_bytes = server.disk_bytes()
        server.start()
        server.request("POST", "/v1/worlds/w/rays?format=bin", scene.rays)
        return server.resident_bytes(), disk_bytes


@benchmark("size")
def size(bench: Bench) -> Iterator[Row]:
    """Memory with the ray index, and stored chunks."""
    for scene in bench.terrains:
        with bench.engine(scene) as engine, bench.peers(scene) as peers:
            ours, openvdb = engine.run("size"), peers.run("size")
        resident_bytes, disk_bytes = server_sizes(bench, scene)
        yield Row(
            f"{scene.name}, memory",
            "bytes/voxel",
            ours["memory_bytes"] / scene.voxel_count,
            "OpenVDB",
            openvdb["memory_bytes"] / scene.voxel_count,
            at_most(1.5, absolute=True),
            f"{ours['memory_bytes'] / 1e6:.2f} MB; the server has {resident_bytes / 1e6:.1f} MB "
            "resident",
        )
        yield Row(
            f"{scene.name}, stored",
            "bits/voxel",
            8 * ours["stored_bytes"] / scene.voxel_count,
            "dense 16³ + zstd",
            8 * ours["dense_bytes"] / scene.voxel_count,
            at_most(0.75),
            f"{ours['stored_bytes'] / 1e6:.2f} MB; the directory is {disk_bytes / 1e6:.2f} MB, "
            f"OpenVDB's {openvdb['file_bytes'] / 1e6:.2f} MB",
        )
