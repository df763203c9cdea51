"""The operations of `World.edit`. Writing the value 0 erases.

`replace` confines a shape to the cells that hold one of the listed values.
"""

from typing import Any, Literal

from ._arguments import VALUES, Axis, CellLike, Moment, RowsLike, ValuesLike
from ._arguments import as_cell, as_integer, as_moment, as_rows, as_values, without_none
from ._box import BoxLike, corners

__all__ = ["Operation", "copy", "cylinder", "data", "ellipsoid", "fill", "record", "set", "sphere"]

Operation = dict[str, Any]
"""An operation as the API's JSON has it."""


def set(voxels: RowsLike) -> Operation:
    """Rows of x, y, z and value."""
    return {"op": "set", "voxels": as_rows(voxels, "voxels").tolist()}


def fill(box: BoxLike, value: int, *, replace: ValuesLike | None = None) -> Operation:
    return _shape("fill", value, replace, **corners(box))


def sphere(
    center: CellLike, radius: float, value: int, *, replace: ValuesLike | None = None
) -> Operation:
    return _shape("sphere", value, replace, center=as_cell(center, "center"), radius=radius)


def ellipsoid(box: BoxLike, value: int, *, replace: ValuesLike | None = None) -> Operation:
    """The ellipsoid that just fits the box."""
    return _shape("ellipsoid", value, replace, **corners(box))


def cylinder(
    box: BoxLike, value: int, *, axis: Axis = "y", replace: ValuesLike | None = None
) -> Operation:
    """The cylinder that just fits the box."""
    return _shape("cylinder", value, replace, axis=axis, **corners(box))


def copy(
    box: BoxLike,
    to: CellLike,
    *,
    world: str | None = None,
    at: Moment | None = None,
    skip: ValuesLike | None = None,
    mirror: Axis | None = None,
    rotate: Literal[0, 90, 180, 270] | None = None,
    axis: Axis | None = None,
) -> Operation:
    """The box again, mirrored and then turned about `axis`, with its lowest corner at `to`."""
    return without_none(
        op="copy",
        **corners(box),
        to=as_cell(to, "to"),
        world=world,
        at=as_moment(at, "at"),
        skip=as_values(skip, "skip"),
        mirror=mirror,
        rotate=rotate,
        axis=axis,
    )


def data(cell: CellLike, data: object) -> Operation:
    """Gives a voxel this JSON, or with None removes what it has."""
    return {"op": "data", "cell": as_cell(cell, "cell"), "data": data}


def record(key: str, data: object) -> Operation:
    """Keeps this JSON under a key, or with None removes the record."""
    return {"op": "record", "key": key, "data": data}


def _shape(op: str, value: int, replace: ValuesLike | None, **fields: object) -> Operation:
    checked = as_integer(value, VALUES, "value")
    return without_none(op=op, value=checked, replace=as_values(replace, "replace"), **fields)
