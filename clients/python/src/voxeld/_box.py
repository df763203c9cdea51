"""Boxes of cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ._arguments import COORDINATES, Cell, CellLike, as_cell, as_integer

CHUNK_SIDE = 64


@dataclass(frozen=True, init=False)
class Box:
    """The cells between two opposite corners, including both."""

    min: Cell
    max: Cell

    def __init__(self, min: CellLike, max: CellLike) -> None:
        low, high = zip(*(sorted(ends) for ends in zip(as_cell(min, "min"), as_cell(max, "max"))))
        object.__setattr__(self, "min", low)
        object.__setattr__(self, "max", high)

    @staticmethod
    def around(center: CellLike, radius: int) -> "Box":
        """The cube that reaches `radius` cells each way, or to the edge of the grid."""
        cell, reach = as_cell(center, "center"), as_integer(radius, range(1 << 32), "radius")
        return Box(
            [max(n - reach, COORDINATES[0]) for n in cell],
            [min(n + reach, COORDINATES[-1]) for n in cell],
        )

    @property
    def shape(self) -> Cell:
        """The shape of an array of its cells."""
        x, y, z = (high - low + 1 for low, high in zip(self.min, self.max))
        return x, y, z

    def __contains__(self, cell: Cell) -> bool:
        (x, y, z), low, high = cell, self.min, self.max
        return low[0] <= x <= high[0] and low[1] <= y <= high[1] and low[2] <= z <= high[2]


BoxLike = Box | tuple[CellLike, CellLike]
EVERYWHERE = Box([COORDINATES[0]] * 3, [COORDINATES[-1]] * 3)


def as_box(box: BoxLike) -> Box:
    if isinstance(box, Box):
        return box
    if not isinstance(box, (tuple, list)) or len(box) != 2:
        raise TypeError(f"the box is {box!r}, not a Box or a pair of corners")
    return Box(*box)


def corners(box: BoxLike | None) -> dict[str, Any]:
    """A request's `min` and `max`."""
    if box is None:
        return {}
    checked = as_box(box)
    return {"min": checked.min, "max": checked.max}


def intersection(a: Box, b: Box) -> Box | None:
    low = [max(pair) for pair in zip(a.min, b.min)]
    high = [min(pair) for pair in zip(a.max, b.max)]
    return Box(low, high) if all(n <= m for n, m in zip(low, high)) else None


def difference(box: Box, removed: Box) -> list[Box]:
    """Up to six boxes that hold, once each, the cells of `box` outside `removed`."""
    shared = intersection(box, removed)
    if shared is None:
        return [box]
    slabs = []
    low, high = list(box.min), list(box.max)
    for axis in range(3):
        if low[axis] < shared.min[axis]:
            slabs.append(Box(low, [*high[:axis], shared.min[axis] - 1, *high[axis + 1 :]]))
        if high[axis] > shared.max[axis]:
            slabs.append(Box([*low[:axis], shared.max[axis] + 1, *low[axis + 1 :]], high))
        low[axis], high[axis] = shared.min[axis], shared.max[axis]
    return slabs


def slices(part: Box, origin: Cell) -> tuple[slice, ...]:
    """Where `part` lies in an array whose first element is the cell `origin`."""
    return tuple(slice(low - n, high - n + 1) for low, high, n in zip(part.min, part.max, origin))


def box_of_chunks(places: Iterable[Cell]) -> Box:
    """The smallest box around these chunks."""
    axes = list(zip(*places))
    return Box(
        [min(axis) * CHUNK_SIDE for axis in axes],
        [(max(axis) + 1) * CHUNK_SIDE - 1 for axis in axes],
    )


def box_of_cubes(box: Box, lod: int | None) -> Box:
    """The coordinates of the cubes, 2**lod cells a side, that a box of cells touches."""
    shift = lod or 0
    return Box([n >> shift for n in box.min], [n >> shift for n in box.max])
