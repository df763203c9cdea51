"""Entries of the change feed, and the event stream that carries them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Cell
from ._json import decode_json
from ._results import triple


@dataclass(frozen=True, eq=False)
class Change:
    """What one edit did, within the box that was asked for."""

    revision: int
    time: datetime
    actor: str | None
    changed: int
    voxels: NDArray[np.int64]
    """Rows of x, y, z and the new value. With `old=True` a fifth column has the old one."""
    data: dict[Cell, Any]
    """Cell data that was written, with None where it is gone."""
    old_data: dict[Cell, Any]
    """With `old=True`, what those cells had before."""
    chunks: tuple[Cell, ...]
    """A large change has these in place of `voxels` and `data`: read them again."""
    records: tuple[str, ...]
    palette: bool
    """The palette was edited."""


@dataclass(frozen=True)
class Event:
    """The stream has reached `revision`. A heartbeat has no change."""

    revision: int
    change: Change | None


def parse_change(entry: Any, has_old: bool) -> Change:
    data = {triple(each["cell"]): each for each in entry.get("data", ())}
    return Change(
        revision=entry["revision"],
        time=datetime.fromisoformat(entry["time"]),
        actor=entry["actor"],
        changed=entry["changed"],
        voxels=np.array(entry.get("voxels", ()), np.int64).reshape(-1, 5 if has_old else 4),
        data={cell: each["data"] for cell, each in data.items()},
        old_data={cell: each["old"] for cell, each in data.items() if has_old},
        chunks=tuple(map(triple, entry.get("chunks", ()))),
        records=tuple(entry.get("records", ())),
        palette=entry.get("palette", False),
    )


def parse_events(pieces: Iterable[bytes], has_old: bool) -> Iterator[Event]:
    """Reads Server-Sent Events as voxeld writes them. One that is cut short is dropped."""
    fields: dict[bytes, bytes] = {}
    for line in _lines(pieces):
        if line:
            name, _, value = line.partition(b":")
            fields[name] = value
            continue
        if b"id" in fields:
            text = fields.get(b"data")
            change = parse_change(decode_json(text), has_old) if text else None
            yield Event(int(fields[b"id"]), change)
        fields = {}


def _lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    unfinished = bytearray()
    for piece in pieces:
        *finished, rest = piece.split(b"\n")
        for end in finished:
            yield bytes(unfinished + end)
            unfinished.clear()
        unfinished += rest
