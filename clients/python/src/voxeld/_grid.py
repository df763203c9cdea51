"""Sparse voxels anywhere in the int32 range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._arguments import Cell
from ._box import CHUNK_SIDE, Box, box_of_chunks, intersection, slices
from ._chunk import EMPTY_CHUNK, Chunk

# The server's limit on a dense box. A few bytes of ADFS can stand for far more.
MAX_ARRAY_CELLS = 1 << 26


@dataclass(frozen=True, eq=False)
class Grid:
    """It is never changed: a write gives a new grid that shares the chunks it left alone."""

    chunks: Mapping[Cell, Chunk] = field(default_factory=dict)

    @property
    def voxel_count(self) -> int:
        return sum(chunk.voxel_count for chunk in self.chunks.values())

    def get(self, cell: Cell) -> int:
        x, y, z = cell
        place = x // CHUNK_SIDE, y // CHUNK_SIDE, z // CHUNK_SIDE
        return self.chunks.get(place, EMPTY_CHUNK).get(x, y, z)

    def to_array(self, box: Box) -> NDArray[np.uint32]:
        _check_array_size(math.prod(box.shape), "cells")
        array = np.zeros(box.shape, np.uint32)
        for place, chunk in self.chunks.items():
            whole = box_of_chunks([place])
            if part := intersection(whole, box):
                array[slices(part, box.min)] = chunk.to_array()[slices(part, whole.min)]
        return array

    def voxels(self) -> NDArray[np.int64]:
        _check_array_size(self.voxel_count, "voxels")
        rows, end = np.empty((self.voxel_count, 4), np.int64), 0
        for place, chunk in self.chunks.items():
            start, end = end, end + chunk.voxel_count
            rows[start:end] = chunk.voxels() + np.array([*place, 0]) * CHUNK_SIDE
        return rows

    def with_voxels(self, rows: NDArray[np.int64]) -> "Grid":
        """The grid after writing these rows, which name each cell at most once."""
        chunks = dict(self.chunks)
        places = rows[:, :3] // CHUNK_SIDE
        for place in {(x, y, z) for x, y, z in places.tolist()}:
            own_rows = rows[(places == place).all(axis=1)]
            _put(chunks, place, chunks.get(place, EMPTY_CHUNK).with_voxels(own_rows))
        return Grid(chunks)

    def with_box(self, box: Box, source: "Grid") -> "Grid":
        """The grid after copying a box from `source`, with its empty cells."""
        chunks = dict(self.chunks)
        for place in {*self.chunks, *source.chunks}:
            whole = box_of_chunks([place])
            part, incoming = intersection(whole, box), source.chunks.get(place, EMPTY_CHUNK)
            if part == whole:
                _put(chunks, place, incoming)
            elif part:
                cells, where = chunks.get(place, EMPTY_CHUNK).to_array(), slices(part, whole.min)
                cells[where] = incoming.to_array()[where]
                _put(chunks, place, Chunk.of_array(cells))
        return Grid(chunks)


def _put(chunks: dict[Cell, Chunk], place: Cell, chunk: Chunk) -> None:
    if chunk.bricks.any():
        chunks[place] = chunk
    else:
        chunks.pop(place, None)


def _check_array_size(count: int, things: str) -> None:
    if count > MAX_ARRAY_CELLS:
        raise ValueError(
            f"{count:,} {things} are past the limit of {MAX_ARRAY_CELLS:,} in an array"
        )
