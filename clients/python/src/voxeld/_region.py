"""Voxels in memory, with their cell data and palette."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Cell, CellLike, as_cell
from ._box import Box, BoxLike, as_box, intersection
from ._grid import Grid
from ._palette import PaletteEntry


@dataclass(frozen=True, eq=False, kw_only=True)
class Document:
    """What an ADFS document holds. It never changes, so threads may share it."""

    data: Mapping[Cell, Any] = field(repr=False)
    palette: Mapping[int, PaletteEntry] = field(repr=False)
    _grid: Grid = field(repr=False)

    @property
    def voxel_count(self) -> int:
        return self._grid.voxel_count

    def get(self, cell: CellLike) -> int:
        """The cell's value, which is 0 if it is empty."""
        return self._grid.get(as_cell(cell, "cell"))

    def voxels(self) -> NDArray[np.int64]:
        """A row of x, y, z and value for each voxel, in no particular order."""
        return self._grid.voxels()

    def to_array(self, box: BoxLike) -> NDArray[np.uint32]:
        """A new array of the box's values, indexed [x, y, z] from its lowest corner."""
        return self._grid.to_array(as_box(box))


@dataclass(frozen=True, eq=False, kw_only=True)
class Region(Document):
    """A box of a world at one revision. Cells outside it are unknown, and raise IndexError.

    The palette has at least the entries of the values in the box.
    """

    box: Box
    revision: int
    etag: str | None = None

    def get(self, cell: CellLike) -> int:
        checked = as_cell(cell, "cell")
        if checked not in self.box:
            raise IndexError(f"the cell {checked} is outside {self.box}")
        return self._grid.get(checked)

    def to_array(self, box: BoxLike | None = None) -> NDArray[np.uint32]:
        """A new array of the region's values, or of those in a part of it."""
        part = self.box if box is None else as_box(box)
        if intersection(part, self.box) != part:
            raise IndexError(f"{part} reaches outside {self.box}")
        return self._grid.to_array(part)


def empty_region(box: Box, revision: int, etag: str | None = None) -> Region:
    return Region(data={}, palette={}, _grid=Grid(), box=box, revision=revision, etag=etag)
