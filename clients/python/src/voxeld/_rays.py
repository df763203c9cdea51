"""Rays and what they hit, one by one and as arrays."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Cell, ValuesLike, Vector, VectorLike
from ._arguments import as_reals, as_values, as_vector, without_none
from ._reply import Reply
from ._results import triple

RAY_RECORD = np.dtype([("origin", "<f8", 3), ("direction", "<f8", 3), ("max_distance", "<f8")])
HIT_RECORD = np.dtype(
    [
        ("voxel", "<i4", 3),
        ("value", "<u4"),
        ("distance", "<f8"),
        ("normal", "i1", 3),
        ("inside", "?"),
        ("padding", "V4"),
    ]
)


@dataclass(frozen=True)
class Ray:
    """It has a `direction`, or else a point `to` end at."""

    origin: VectorLike
    direction: VectorLike | None = None
    _: KW_ONLY
    to: VectorLike | None = None
    max_distance: float = math.inf
    ignore: ValuesLike | None = None
    max_hits: int | None = None


@dataclass(frozen=True)
class Run:
    """An unbroken stretch of one value along a ray, from `distance` to `exit`."""

    voxel: Cell
    value: int
    normal: Cell
    distance: float
    exit: float


@dataclass(frozen=True)
class Hit:
    voxel: Cell
    value: int
    distance: float
    point: Vector
    normal: Cell
    inside: bool
    hits: tuple[Run, ...]
    """Empty unless the ray has `max_hits`."""


@dataclass(frozen=True, eq=False)
class HitArrays:
    """Each has the shape of the rays, with a last axis of 3 for a vector. A miss is all zeros."""

    hit: NDArray[np.bool_]
    voxel: NDArray[np.int32]
    value: NDArray[np.uint32]
    distance: NDArray[np.float64]
    normal: NDArray[np.int8]
    inside: NDArray[np.bool_]
    revision: int


def ray_fields(ray: Ray) -> dict[str, Any]:
    return without_none(
        origin=as_vector(ray.origin, "origin"),
        direction=None if ray.direction is None else as_vector(ray.direction, "direction"),
        to=None if ray.to is None else as_vector(ray.to, "to"),
        max_distance=None if ray.max_distance == math.inf else ray.max_distance,
        ignore=as_values(ray.ignore, "ignore"),
        max_hits=ray.max_hits,
    )


def parse_hit(result: Any) -> Hit | None:
    if not result["hit"]:
        return None
    return Hit(
        voxel=triple(result["voxel"]),
        value=result["value"],
        distance=float(result["distance"]),
        point=as_vector(result["point"], "point"),
        normal=triple(result["normal"]),
        inside=result["inside"],
        hits=tuple(map(_parse_run, result.get("hits", ()))),
    )


def ray_records(origins: ArrayLike, directions: ArrayLike, max_distance: ArrayLike) -> NDArray[Any]:
    """The rays of the `bin` format, after broadcasting the three against each other."""
    starts, ways = as_reals(origins, "origins"), as_reals(directions, "directions")
    reaches = as_reals(max_distance, "max_distance")
    for name, vectors in (("origins", starts), ("directions", ways)):
        if vectors.shape[-1:] != (3,):
            raise ValueError(f"{name} must have a last axis of 3, not the shape {vectors.shape}")
    shape = np.broadcast_shapes(starts.shape[:-1], ways.shape[:-1], reaches.shape)
    records = np.empty(shape, RAY_RECORD)
    records["origin"], records["direction"], records["max_distance"] = starts, ways, reaches
    return records


def parse_hit_arrays(reply: Reply, shape: tuple[int, ...]) -> HitArrays:
    records = np.frombuffer(reply.body, HIT_RECORD).reshape(shape)
    return HitArrays(
        hit=records["value"] != 0,
        voxel=records["voxel"].copy(),
        value=records["value"].copy(),
        distance=records["distance"].copy(),
        normal=records["normal"].copy(),
        inside=records["inside"].copy(),
        revision=reply.revision,
    )


def _parse_run(run: Any) -> Run:
    voxel, normal = triple(run["voxel"]), triple(run["normal"])
    return Run(voxel, run["value"], normal, float(run["distance"]), float(run["exit"]))
