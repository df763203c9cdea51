"""Boxes that move until they touch a voxel."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from ._arguments import Axis, Cell, ValuesLike, Vector, VectorLike
from ._arguments import as_values, as_vector, without_none
from ._results import triple


@dataclass(frozen=True)
class Sweep:
    """`min` and `max` are real coordinates: (0, 0, 0) and (1, 1, 1) enclose one cell."""

    min: VectorLike
    max: VectorLike
    move: VectorLike
    _: KW_ONLY
    slide: bool = False
    step: float = 0
    up: Axis = "y"
    ignore: ValuesLike | None = None


@dataclass(frozen=True)
class SweepResult:
    hit: bool
    moved: Vector
    normal: Cell
    inside: bool
    grounded: bool | None
    voxel: Cell | None
    value: int | None


def sweep_fields(sweep: Sweep) -> dict[str, Any]:
    return without_none(
        min=as_vector(sweep.min, "min"),
        max=as_vector(sweep.max, "max"),
        move=as_vector(sweep.move, "move"),
        slide=sweep.slide,
        step=sweep.step,
        up=sweep.up,
        ignore=as_values(sweep.ignore, "ignore"),
    )


def parse_sweep_result(result: Any) -> SweepResult:
    return SweepResult(
        hit=result["hit"],
        moved=as_vector(result["moved"], "moved"),
        normal=triple(result["normal"]),
        inside=result["inside"],
        grounded=result["grounded"],
        voxel=triple(result["voxel"]) if result["voxel"] else None,
        value=result["value"],
    )
