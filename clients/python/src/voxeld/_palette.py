"""The names and colours of values."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, TypedDict

from ._arguments import VALUES, as_integer


@dataclass(frozen=True)
class PaletteEntry:
    name: str | None = None
    color: str | None = None
    """As `#rrggbb`."""


class PalettePatch(TypedDict, total=False):
    """The fields of an entry to set, or with None to remove. The others stay."""

    name: str | None
    color: str | None


PaletteEdits = Mapping[int, PaletteEntry | PalettePatch | None]


def parse_palette(reply: Any) -> dict[int, PaletteEntry]:
    return {
        int(value): PaletteEntry(entry.get("name"), entry.get("color"))
        for value, entry in reply["palette"].items()
    }


def palette_body(edits: PaletteEdits) -> object:
    return {
        "palette": {
            as_integer(value, VALUES[1:], "a key of the palette"): (
                asdict(edit) if isinstance(edit, PaletteEntry) else edit
            )
            for value, edit in edits.items()
        }
    }
