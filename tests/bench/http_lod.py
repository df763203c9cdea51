"""Reading a whole terrain at a level of detail, beside reading all of it."""

from collections.abc import Iterator
from functools import partial

from framework import Bench, Row, Server, at_most, benchmark, timed
from http_clients import WORLD

EXPORT = f"{WORLD}/voxels?format=adfs"
COARSE = f"{EXPORT}&lod=3"


def first_read_s(server: Server) -> float:
    """With the chunks in memory, and no cubes."""
    server.stop()
    server.start()
    server.request("GET", EXPORT)
    server.wait_until_idle()
    return timed(partial(server.request, "GET", COARSE))


@benchmark("http-lod")
def coarse_terrain(bench: Bench) -> Iterator[Row]:
    """A whole terrain as ADFS with `lod=3`."""
    for scene in bench.terrains:
        with bench.server() as server:
            server.insert(WORLD.rpartition("/")[2], scene.voxels)
            coarse, full = (len(server.request("GET", path)) / 1e3 for path in (COARSE, EXPORT))
            first_s, second_s, full_s = bench.best_of(
                partial(first_read_s, server),
                partial(timed, partial(server.request, "GET", COARSE)),
                partial(timed, partial(server.request, "GET", EXPORT)),
            )
        yield Row(f"{scene.name}, size", "kB", coarse, "no lod", full, at_most(0.1))
        yield Row(f"{scene.name}, first read", "ms", first_s * 1e3, "no lod", full_s * 1e3)
        yield Row(f"{scene.name}, second read", "ms", second_s * 1e3, "no lod", full_s * 1e3)
