#!/usr/bin/env python3
"""One player's part of a game backend: player.py WORLD_URL X,Y,Z [TOKEN]

Loads the voxels near a place, mines the block below it, and sees that come back through the feed.
"""

import sys

from voxeld import Box, Client, ConflictError, View, VoxeldError, World, ops

VIEW_DISTANCE = 16

Cell = tuple[int, int, int]


def middle(cell: Cell) -> list[float]:
    return [n + 0.5 for n in cell]


def mine(world: World, cell: Cell, value: int, actor: str) -> int | None:
    """The edit's revision, or None if someone else got to the block first."""
    try:
        return world.edit([ops.set([(*cell, 0)])], expect=[(*cell, value)], actor=actor).revision
    except ConflictError:
        return None


def look(world: World, near: View, place: Cell, cell: Cell) -> None:
    in_sight = world.ray(middle(place), to=middle(cell)) is None
    print(f"block {','.join(map(str, cell))} holds {near.get(cell)}; in sight: {in_sight}")


def play(world: World, place: Cell) -> None:
    with world.view(Box.around(place, VIEW_DISTANCE)) as near:
        loaded = near.snapshot()
        print(f"loaded {loaded.voxel_count} voxels at revision {loaded.revision}")

        ground = world.ray(middle(place), (0, -1, 0), max_distance=VIEW_DISTANCE)
        if ground is None:
            sys.exit("there is no ground within reach")
        look(world, near, place, ground.voxel)

        revision = mine(world, ground.voxel, ground.value, "player-1")
        if revision is None:
            sys.exit("someone else was quicker")
        again = mine(world, ground.voxel, ground.value, "player-2")
        print(f"mined it at revision {revision}; a second try gives {again}")

        near.reach(revision)
        look(world, near, place, ground.voxel)


def main(world_url: str, place: str, token: str | None = None) -> None:
    url, _, name = world_url.rpartition("/v1/worlds/")
    x, y, z = map(int, place.split(","))
    with Client(url, token=token) as client:
        play(client.world(name), (x, y, z))


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4) or "/v1/worlds/" not in sys.argv[1]:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (VoxeldError, ValueError) as error:
        sys.exit(str(error))
