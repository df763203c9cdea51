"""What an import needs to know of a game's saved world, whichever the game."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from .._arguments import UpAxis
from .._world import ImportFormat
from .files import File


@dataclass(frozen=True)
class Skip:
    place: str
    reason: str
    is_loss: bool = True
    """False for what is not blocks, or was not asked for."""


class Piece(Protocol):
    """The least that is sent or skipped: a Minecraft chunk, or a Luanti mapblock."""

    @property
    def place(self) -> str:
        """Its name in the list of what was skipped."""

    @property
    def size_bytes(self) -> int:
        """About how much memory it holds."""


P = TypeVar("P", bound=Piece)


@dataclass(frozen=True)
class Part(Generic[P]):
    """A region file, or a run of mapblocks. A resumed import does not read the finished ones."""

    file: File
    work: int
    """Its share of the save's `work`, for the progress bar."""
    read: Callable[[], Iterable[P | Skip]]


@dataclass(frozen=True)
class Save(Generic[P]):
    """The same files must always give the same parts and pieces, in the same order."""

    title: str
    files: Sequence[File]
    """Those whose contents decide what is written."""
    parts: Iterable[Part[P]]
    work: int
    format: ImportFormat
    encode: Callable[[Sequence[P]], bytes]
    up: UpAxis | None
    """What the server is told, if it is the one to turn the voxels."""
    left_out: Sequence[Skip]
    """The files and folders that are not read at all."""
