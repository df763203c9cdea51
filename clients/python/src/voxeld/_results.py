"""What reads and edits give back, and how each is made from its reply."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ._arguments import Cell, Vector
from ._box import Box
from ._reply import Reply

T = TypeVar("T")
Voxel = tuple[int, int, int, int]


class Batch(list[T]):
    """A list of results, in the order asked for, that were all found at one `revision`."""

    def __init__(self, results: Iterable[T], revision: int) -> None:
        super().__init__(results)
        self.revision = revision


@dataclass(frozen=True)
class WorldEntry:
    name: str
    revision: int
    voxels: int


@dataclass(frozen=True)
class WorldInfo:
    name: str
    revision: int
    voxels: int
    bounds: Box | None
    chunks: int
    memory_bytes: int
    stored_bytes: int
    etag: str | None
    """What a write's `if_match` and `if_none_match` are compared with."""


@dataclass(frozen=True)
class Report:
    removed: dict[int, int]
    """For each value, how many changed cells held it before the edit."""
    added: dict[int, int]
    removed_data: dict[Cell, Any]


@dataclass(frozen=True)
class EditResult:
    revision: int
    changed: int
    replayed: bool = False
    """An earlier request with the same idempotency key made the edit."""
    report: Report | None = None
    data_omitted: int = 0
    """This many of an imported file's block entities were too large, and keep only their id."""


@dataclass(frozen=True)
class CellData:
    cell: Cell
    data: Any
    revision: int
    """The edit that last wrote it, for `expect_data`."""


@dataclass(frozen=True)
class Record:
    key: str
    data: Any
    revision: int
    """The edit that last wrote it, for `expect_records`."""


@dataclass(frozen=True)
class ChunkEntry:
    chunk: Cell
    revision: int
    voxels: int


@dataclass(frozen=True)
class Summary:
    voxels: int
    values: dict[int, int]
    revision: int
    etag: str | None


@dataclass(frozen=True, eq=False)
class Heightmap:
    heights: "np.ma.MaskedArray[Any, np.dtype[np.int32]]"
    """Indexed by the other two axes, from `box.min`. Empty columns are masked."""
    box: Box | None
    """None if no box was given and the world is empty."""
    revision: int
    etag: str | None


@dataclass(frozen=True)
class Picture:
    png: bytes = field(repr=False)
    eye: Vector
    target: Vector
    revision: int
    etag: str | None


def parse_world_entry(entry: Any) -> WorldEntry:
    return WorldEntry(entry["name"], entry["revision"], entry["voxels"])


def parse_world_info(reply: Reply) -> WorldInfo:
    info = reply.json
    return WorldInfo(
        name=info["name"],
        revision=info["revision"],
        voxels=info["voxels"],
        bounds=_parse_bounds(info["bounds"]),
        chunks=info["chunks"],
        memory_bytes=info["bytes"]["memory"],
        stored_bytes=info["bytes"]["stored"],
        etag=reply.etag,
    )


def parse_edit_result(reply: Reply) -> EditResult:
    result, report = reply.json, None
    if "removed" in result:
        data = {triple(entry["cell"]): entry["data"] for entry in result["removed_data"]}
        report = Report(_parse_counts(result["removed"]), _parse_counts(result["added"]), data)
    is_replay = reply.headers.get("Idempotent-Replayed") == "true"
    omitted = int(reply.headers.get("Voxel-Data-Omitted", 0))
    return EditResult(result["revision"], result["changed"], is_replay, report, omitted)


def parse_voxel(row: Any) -> Voxel:
    return row[0], row[1], row[2], row[3]


def parse_cell_data(entry: Any) -> CellData:
    return CellData(triple(entry["cell"]), entry["data"], entry["revision"])


def parse_record(entry: Any) -> Record:
    return Record(entry["key"], entry["data"], entry["revision"])


def parse_chunk_entry(entry: Any) -> ChunkEntry:
    return ChunkEntry(triple(entry["chunk"]), entry["revision"], entry["voxels"])


def parse_summary(reply: Reply) -> Summary:
    counts = _parse_counts(reply.json["values"])
    return Summary(reply.json["voxels"], counts, reply.revision, reply.etag)


def parse_heightmap(reply: Reply, box: Box | None) -> Heightmap:
    # A double holds any coordinate, and takes null as NaN.
    tops = np.array(reply.json["heights"] or np.empty((0, 0)), np.float64)
    heights = np.nan_to_num(tops).astype(np.int32).view(np.ma.MaskedArray)
    heights.mask = np.isnan(tops)
    return Heightmap(
        heights, box or _parse_bounds(reply.json["bounds"]), reply.revision, reply.etag
    )


def parse_picture(reply: Reply) -> Picture:
    eye, target = (
        triple(map(float, reply.headers[name].split(","))) for name in ("Voxel-Eye", "Voxel-Target")
    )
    return Picture(reply.body, eye, target, reply.revision, reply.etag)


def triple(numbers: Any) -> tuple[Any, Any, Any]:
    x, y, z = numbers
    return x, y, z


def _parse_bounds(bounds: Any) -> Box | None:
    return Box(bounds["min"], bounds["max"]) if bounds else None


def _parse_counts(counts: Any) -> dict[int, int]:
    return {int(value): count for value, count in counts.items()}
