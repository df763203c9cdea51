"""The files to be imported, alike whether they are in a folder or in a zip."""

import io
import os
import tempfile
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

READ_BYTES = 1 << 20
MAX_FOLDER_DEPTH = 8
# Python takes about ten times this much memory for a zip's list of members.
MAX_ZIP_DIRECTORY_BYTES = 16 << 20
MAX_MEMBER_IN_MEMORY_BYTES = 16 << 20
ZIP_ENCRYPTED_FLAG = 1
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)


class SourceError(Exception):
    """The import cannot go on, because of what is at its path."""


class Unreadable(Exception):
    """A file, a chunk or a mapblock has to be skipped, for the reason given."""


class File(ABC):
    def __init__(self, path: PurePosixPath, size_bytes: int) -> None:
        self.path = path
        """From the folder that was given, whose name it includes, or from the top of the zip."""
        self.size_bytes = size_bytes

    @abstractmethod
    def contents(self) -> Iterator[bytes]:
        """Its bytes, a little at a time."""

    @abstractmethod
    def open(self) -> IO[bytes]:
        """For reading in any order."""

    @abstractmethod
    def check_unchanged(self) -> None:
        """Raises SourceError if it was written since it was found."""


class DiskFile(File):
    def __init__(self, location: Path, path: PurePosixPath) -> None:
        super().__init__(path, location.stat().st_size)
        self.location = location
        self._stamp = self._read_stamp()

    def contents(self) -> Iterator[bytes]:
        with self.open() as stream:
            while piece := stream.read(READ_BYTES):
                yield piece
        self.check_unchanged()

    def open(self) -> IO[bytes]:
        return self.location.open("rb")

    def check_unchanged(self) -> None:
        if self._read_stamp() != self._stamp:
            raise SourceError(
                f"{self.location} changed during the import; stop the game, or import a copy"
            )

    def _read_stamp(self) -> tuple[int, int]:
        status = self.location.stat()
        return status.st_size, status.st_mtime_ns


class ZipMember(File):
    def __init__(self, origin: DiskFile, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        # Some of Windows's tools write its own separator.
        super().__init__(PurePosixPath(entry.filename.replace("\\", "/")), entry.file_size)
        self._origin = origin
        self._archive = archive
        self._entry = entry

    def contents(self) -> Iterator[bytes]:
        if self._entry.flag_bits & ZIP_ENCRYPTED_FLAG:
            raise SourceError(f"{self.path} is encrypted; unpack the zip first")
        # Python puts no bound on what one read inflates to under the other methods.
        if self._entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise SourceError(f"{self.path} is not compressed with Deflate; unpack the zip first")
        if not 0 <= self._entry.header_offset < self._origin.size_bytes:
            raise Unreadable("it is damaged in the zip: it would start outside the file")
        try:
            with self._archive.open(self._entry) as stream:
                while piece := stream.read(READ_BYTES):
                    yield piece
        except ZIP_ERRORS as error:
            raise Unreadable(f"it is damaged in the zip: {error}") from None

    def open(self) -> IO[bytes]:
        copy = tempfile.SpooledTemporaryFile(MAX_MEMBER_IN_MEMORY_BYTES)
        try:
            for piece in self.contents():
                copy.write(piece)
        except BaseException:
            copy.close()
            raise
        copy.seek(0)
        return copy

    def check_unchanged(self) -> None:
        self._origin.check_unchanged()


def list_folder(folder: Path, is_wanted: Callable[[str], bool]) -> list[File]:
    """The files in and below it whose names are wanted. Links are followed, each folder once."""
    top = folder.resolve()
    files: list[File] = []
    visited = set()
    for parent, folders, names in os.walk(top, onerror=_raise_unless_lost_found, followlinks=True):
        path = PurePosixPath(top.name, *Path(parent).relative_to(top).parts)
        real_path = os.path.realpath(parent)
        if real_path in visited or len(path.parts) > MAX_FOLDER_DEPTH:
            folders.clear()
            continue
        visited.add(real_path)
        folders.sort()
        files += [DiskFile(Path(parent, name), path / name) for name in names if is_wanted(name)]
    return files


@contextmanager
def list_zip(origin: DiskFile, is_wanted: Callable[[str], bool]) -> Iterator[list[File]]:
    """The members whose names are wanted, which can be read until the context ends."""
    with _ZipStream(io.FileIO(origin.location)) as stream:
        try:
            archive = zipfile.ZipFile(stream)
        except ZIP_ERRORS as error:
            raise SourceError(f"the zip is damaged or cut short: {error}") from None
        members = (ZipMember(origin, archive, each) for each in archive.infolist())
        yield [member for member in members if is_wanted(member.path.name)]


def outermost(folders: Sequence[PurePosixPath]) -> PurePosixPath:
    """A world is taken before the backups inside it, but not before its equals."""
    first, *others = sorted(folders, key=lambda folder: (len(folder.parts), folder))
    if others and len(others[0].parts) == len(first.parts):
        raise SourceError(f"it holds several worlds, such as {first} and {others[0]}; name one")
    return first


class _ZipStream(io.BufferedReader):
    """Limits a zip's list of members, which zipfile takes in by a single read."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > MAX_ZIP_DIRECTORY_BYTES:
            raise SourceError("the zip lists too many files; unpack it first")
        return super().read(size)


def _raise_unless_lost_found(error: OSError) -> None:
    # A save may have a volume to itself, and then only root can read this folder.
    if Path(error.filename).name != "lost+found":
        raise error
