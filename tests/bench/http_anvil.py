"""Importing a whole Anvil region, beside sending its voxels as `bin`."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from framework import VOXEL_BYTES, Bench, Row, Scene, at_least, benchmark
from http_bulk import VOXELS_A_BATCH, insert_anew
from http_clients import WORLD, Transfer, pieces
from minecraft_files import Tag, chunk, region, section, stored

DATA_VERSION = 3953
SECTIONS = range(-4, 20)
REGION_SIDE = 32  # in chunks
TILE_SIDE = 8
AIR = ["minecraft:air"] * 4096
# Every section that the game saves has these beside its blocks.
SECTION_EXTRAS = {
    "biomes": {"palette": ["minecraft:plains"]},
    "SkyLight": Tag("byteArray", bytes(2048)),
}


def tile_of(scene: Scene) -> dict[tuple[int, int], list[Any]]:
    """The sections of each chunk in a square at the scene's corner."""
    voxels = scene.voxels.read_bytes()
    low_x, low_y, low_z = (
        min(voxel[axis] for voxel in struct.iter_unpack("<3iI", voxels)) for axis in range(3)
    )
    columns: dict[tuple[int, int], dict[int, list[str]]] = defaultdict(
        lambda: defaultdict(AIR.copy)
    )
    for x, y, z, value in struct.iter_unpack("<3iI", voxels):
        x, y, z = x - low_x, y - low_y, z - low_z
        if x >> 4 < TILE_SIDE and z >> 4 < TILE_SIDE:
            names = columns[x >> 4, z >> 4][SECTIONS.start + (y >> 4)]
            names[y % 16 * 256 + z % 16 * 16 + x % 16] = f"minecraft:block[number={value}]"
    return {
        place: [section(y, column[y], DATA_VERSION) | SECTION_EXTRAS for y in SECTIONS]
        for place, column in columns.items()
    }


def region_of(scene: Scene) -> bytes:
    tile = tile_of(scene)
    others = list(tile.values())
    chunks = {}
    for x in range(REGION_SIDE):
        for z in range(REGION_SIDE):
            sections = tile.get((x % TILE_SIDE, z % TILE_SIDE), others[(x + z) % len(others)])
            chunks[x, z] = stored(chunk(x, z, sections, [], DATA_VERSION))
    return region(chunks)


@benchmark("http-anvil")
def anvil_region(bench: Bench) -> Iterator[Row]:
    """A region of 1,024 chunks into an empty world, with `--memory 256M`."""
    for scene in bench.terrains:
        file = region_of(scene)
        with bench.server("--memory", "256M") as server:
            server.request("POST", f"{WORLD}/voxels", file)
            voxels = server.request("GET", f"{WORLD}/voxels?format=bin")
            server.request("DELETE", WORLD)
            count = len(voxels) // VOXEL_BYTES
            batches = [
                Transfer(f"{WORLD}/voxels?format=bin", body)
                for body in pieces(voxels, VOXELS_A_BATCH * VOXEL_BYTES)
            ]
            ours_s, bin_s = bench.best_of(
                lambda: insert_anew(server, [Transfer(f"{WORLD}/voxels", file)], count),
                lambda: insert_anew(server, batches, count),
            )
        mega = count / 1e6
        note = f"{mega:.0f} million voxels in {len(file) / 1e6:.1f} MB"
        yield Row(scene.name, "Mvoxel/s", mega / ours_s, "`bin`", mega / bin_s, at_least(1.0), note)
