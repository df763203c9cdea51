"""Tells what is at a path: a saved world of either game, or a file for the server to read."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from .._arguments import UpAxis
from .._world import ImportFormat
from . import luanti, minecraft
from .anvil import external_names
from .files import DiskFile, File, SourceError, list_folder, list_zip
from .luanti_map import JOURNAL_SUFFIXES, SQLITE_MAGIC
from .save import Save

ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
NAMES_FOR_THEIR_FOLDER = ("level.dat", luanti.SETTINGS)
FORMATS_WITHOUT_MAGIC: dict[str, ImportFormat] = {".bin": "bin", ".vl32": "vl32"}
ENCODINGS: dict[str, Literal["gzip", "zstd"]] = {".gz": "gzip", ".zst": "zstd"}


@dataclass(frozen=True)
class SingleFile:
    file: DiskFile
    format: ImportFormat | None
    encoding: Literal["gzip", "zstd"] | None


Source = SingleFile | Save[Any]


def open_source(
    path: Path, format: ImportFormat | None, dimension: str | None, up: UpAxis | None
) -> AbstractContextManager[Source]:
    if path.name in NAMES_FOR_THEIR_FOLDER and path.is_file():
        path = path.parent
    if path.is_dir():
        if format:
            raise SourceError("it is a folder, and --format is for a single file")
        return _open_world(list_folder(path, _is_wanted), dimension, up)
    file = DiskFile(path, PurePosixPath(path.name))
    if not path.is_file():
        raise SourceError("it is a pipe or a device; save its bytes in a file first")
    head = b"" if format else next(file.contents(), b"")
    if head.startswith(ZIP_MAGICS):
        return _open_zip(file, dimension, up)
    _refuse_dimension(dimension)
    if head.startswith(SQLITE_MAGIC):
        journals = _beside(file, [path.name + suffix for suffix in JOURNAL_SUFFIXES])
        return luanti.open_database(file, journals, up)
    if path.suffix.lower() == ".mca" and format in (None, "mca"):
        external = _beside(file, external_names(path.name))
        return nullcontext(minecraft.open_regions(path.name, [file], external, up))
    return nullcontext(_single_file(file, format))


def _is_wanted(name: str) -> bool:
    is_macos_litter = name.startswith("._")
    return not is_macos_litter and (minecraft.is_save_file(name) or luanti.is_world_file(name))


@contextmanager
def _open_zip(file: DiskFile, dimension: str | None, up: UpAxis | None) -> Iterator[Source]:
    with list_zip(file, _is_wanted) as members, _open_world(members, dimension, up) as save:
        yield save


def _open_world(
    files: Sequence[File], dimension: str | None, up: UpAxis | None
) -> AbstractContextManager[Source]:
    if not luanti.is_world(files):
        return nullcontext(minecraft.open_save(files, dimension, up))
    if region := next((file for file in files if file.path.suffix == ".mca"), None):
        raise SourceError(f"it holds both a Luanti world and {region.path}; name one world")
    _refuse_dimension(dimension)
    return luanti.open_world(files, up)


def _refuse_dimension(dimension: str | None) -> None:
    if dimension is not None:
        raise SourceError("it is not a Minecraft save, which --dimension is for")


def _beside(file: DiskFile, names: Sequence[str]) -> list[File]:
    locations = map(file.location.with_name, names)
    return [DiskFile(each, PurePosixPath(each.name)) for each in locations if each.is_file()]


def _single_file(file: DiskFile, format: ImportFormat | None) -> SingleFile:
    name = PurePosixPath(file.path.name.lower())
    encoding = ENCODINGS.get(name.suffix)
    suffix = name.with_suffix("").suffix if encoding else name.suffix
    format = format or FORMATS_WITHOUT_MAGIC.get(suffix)
    # In the other formats the server recognises compression, and so a wrong name does no harm.
    return SingleFile(file, format, encoding if format in FORMATS_WITHOUT_MAGIC.values() else None)
