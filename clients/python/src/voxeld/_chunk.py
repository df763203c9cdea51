"""The voxels of one chunk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ._box import CHUNK_SIDE

BRICK_SIDE = 4
BRICK_SHAPE = (BRICK_SIDE,) * 3
INDEX_SHAPE = (CHUNK_SIDE // BRICK_SIDE,) * 3


@dataclass(frozen=True, eq=False)
class Chunk:
    """An indexed image in three dimensions, whose pixels are bricks. It is never changed.

    Every brick in `bricks` is used, and the places that are all of one value mostly share one.
    """

    index: NDArray[np.uint16]
    bricks: NDArray[np.uint32]

    @staticmethod
    def solid(value: int) -> "Chunk":
        index = np.broadcast_to(np.uint16(0), INDEX_SHAPE)
        return Chunk(index, np.full((1, *BRICK_SHAPE), value, np.uint32))

    @staticmethod
    def of_bricks(
        solid: NDArray[np.uint32], places: NDArray[np.intp], mixed: NDArray[np.uint32]
    ) -> "Chunk":
        """The `mixed` bricks lie at `places` of the flattened index; `solid` fills the others."""
        is_solid = np.ones(solid.size, bool)
        is_solid[places] = False
        values, value_numbers = np.unique(solid.ravel()[is_solid], return_inverse=True)
        index = np.empty(solid.size, np.uint16)
        index[places] = np.arange(len(mixed))
        index[is_solid] = len(mixed) + value_numbers
        bricks = np.concatenate([mixed.ravel(), np.repeat(values, BRICK_SIDE**3)])
        return Chunk(index.reshape(INDEX_SHAPE), bricks.reshape(-1, *BRICK_SHAPE))

    @staticmethod
    def of_array(cells: NDArray[np.uint32]) -> "Chunk":
        split = cells.reshape([INDEX_SHAPE[0], BRICK_SIDE] * 3).transpose(0, 2, 4, 1, 3, 5)
        bricks = split.reshape(-1, BRICK_SIDE**3)
        places = np.flatnonzero((bricks != bricks[:, :1]).any(axis=1))
        return Chunk.of_bricks(bricks[:, 0], places, bricks[places])

    @property
    def size_bytes(self) -> int:
        return self.index.nbytes + self.bricks.nbytes

    @cached_property
    def voxel_count(self) -> int:
        return int(np.count_nonzero(self.bricks, axis=(1, 2, 3))[self.index].sum())

    def get(self, x: int, y: int, z: int) -> int:
        """Like all cells here, this one may be given in the world's coordinates."""
        brick = self.index.item(x >> 2 & 15, y >> 2 & 15, z >> 2 & 15)
        return self.bricks.item(brick, x & 3, y & 3, z & 3)

    def to_array(self) -> NDArray[np.uint32]:
        return self.bricks[self.index].transpose(0, 3, 1, 4, 2, 5).reshape([CHUNK_SIDE] * 3)

    def voxels(self) -> NDArray[np.int64]:
        """Rows of x, y, z and value, counted from the chunk's corner."""
        is_occupied = self.bricks.any(axis=(1, 2, 3))[self.index]
        bricks = self.bricks[self.index[is_occupied]]
        found = np.nonzero(bricks)
        cells = np.argwhere(is_occupied)[found[0]] * BRICK_SIDE + np.column_stack(found[1:])
        return np.column_stack([cells, bricks[found]])

    def with_voxels(self, rows: NDArray[np.int64]) -> "Chunk":
        """The chunk after writing these rows, which name each cell at most once."""
        cells = rows[:, :3].T % CHUNK_SIDE
        places = np.ravel_multi_index(tuple(cells // BRICK_SIDE), INDEX_SHAPE)
        touched, copy_numbers = np.unique(places, return_inverse=True)
        index = self.index.flatten()
        copies = self.bricks[index[touched]]
        copies[(copy_numbers, *(cells % BRICK_SIDE))] = rows[:, 3]
        index[touched] = len(self.bricks) + np.arange(len(touched))
        used, renumbered = np.unique(index, return_inverse=True)
        bricks = np.concatenate([self.bricks[used[: -len(copies)]], copies])
        return Chunk(renumbered.astype(np.uint16).reshape(INDEX_SHAPE), bricks)


EMPTY_CHUNK = Chunk.solid(0)
