"""Checks of what callers pass. NumPy would wrap or round a bad number in silence."""

import operator
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, Literal, SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

Cell = tuple[int, int, int]
Vector = tuple[float, float, float]
Axis = Literal["x", "y", "z"]
UpAxis = Literal["y", "z"]
Moment = int | datetime
CellLike = Sequence[SupportsIndex] | NDArray[np.integer[Any]]
VectorLike = Sequence[SupportsFloat] | NDArray[np.number[Any]]
RowsLike = Iterable[CellLike]
ValuesLike = Iterable[SupportsIndex]

COORDINATES = range(-(1 << 31), 1 << 31)
VALUES = range(1 << 32)
REVISIONS = range(1 << 53)


def as_integer(number: SupportsIndex, allowed: range, name: str) -> int:
    if not hasattr(number, "__index__"):
        raise TypeError(f"{name} is {number!r}, not an integer")
    integer = operator.index(number)
    if integer not in allowed:
        raise ValueError(f"{name} is {integer}, not from {allowed[0]} to {allowed[-1]}")
    return integer


def as_cell(cell: CellLike, name: str) -> Cell:
    x, y, z = _three(cell, name)
    return (
        as_integer(x, COORDINATES, f"x of {name}"),
        as_integer(y, COORDINATES, f"y of {name}"),
        as_integer(z, COORDINATES, f"z of {name}"),
    )


def as_vector(vector: VectorLike, name: str) -> Vector:
    x, y, z = _three(vector, name)
    return float(x), float(y), float(z)


def as_values(values: ValuesLike | None, name: str) -> list[int] | None:
    if values is None:
        return None
    return [as_integer(value, VALUES, f"a value of {name}") for value in values]


def as_moment(moment: Moment | None, name: str) -> int | str | None:
    """A revision, or a time in RFC 3339."""
    if moment is None:
        return None
    if not isinstance(moment, datetime):
        return as_integer(moment, REVISIONS, name)
    if moment.utcoffset() is None:
        raise ValueError(f"{name} is {moment}, which has no time zone")
    return moment.isoformat()


def as_rows(rows: RowsLike, name: str) -> NDArray[np.int64]:
    """An N x 4 array of x, y, z and value."""
    array = _as_array(rows if isinstance(rows, np.ndarray) else list(rows), name)
    if array.shape == (0,):
        return np.empty((0, 4), np.int64)
    if array.ndim != 2 or array.shape[1] != 4:
        raise ValueError(f"{name} must be rows of x, y, z and value, not of shape {array.shape}")
    _check_integers(array[:, :3], COORDINATES, name)
    _check_integers(array[:, 3:], VALUES, name, first_column=3)
    return array.astype(np.int64, copy=False)


def as_dense(values: ArrayLike, name: str) -> NDArray[np.uint32]:
    """An array of values, indexed [x, y, z]."""
    array = _as_array(values, name)
    if array.ndim != 3 or not array.size:
        raise ValueError(f"{name} must have three axes and some cells, not the shape {array.shape}")
    _check_integers(array, VALUES, name)
    return array.astype("<u4", copy=False)


def as_reals(numbers: ArrayLike, name: str) -> NDArray[np.float64]:
    array = _as_array(numbers, name)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array.astype(np.float64, copy=False)


def without_none(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _three(numbers: Any, name: str) -> Any:
    if isinstance(numbers, (str, bytes)) or not hasattr(numbers, "__len__"):
        raise TypeError(f"{name} is {numbers!r}, not three numbers")
    if len(numbers) != 3:
        raise ValueError(f"{name} has {len(numbers)} numbers, not three")
    return numbers


def _as_array(values: Any, name: str) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raise ValueError(f"{name} has masked elements; fill them first")
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} are not all of one length") from None


def _check_integers(array: NDArray[Any], allowed: range, name: str, first_column: int = 0) -> None:
    if array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers of up to 64 bits, not {array.dtype}")
    if not array.size or (int(array.min()) in allowed and int(array.max()) in allowed):
        return
    position = array.argmin() if int(array.min()) not in allowed else array.argmax()
    index = [int(each) for each in np.unravel_index(position, array.shape)]
    index[-1] += first_column
    as_integer(array.flat[position], allowed, f"{name}{index}")
