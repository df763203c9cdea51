"""Reads the mapblocks out of a Luanti map.sqlite, without writing to its folder."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .._arguments import Cell
from .files import DiskFile, File, SourceError, Unreadable
from .mapblock import MAX_MAPBLOCK_BYTES

SQLITE_MAGIC = b"SQLite format 3\0"
JOURNAL_SUFFIXES = ("-wal", "-journal")

# `pos` is z * 2**24 + y * 2**12 + x, each from -2048 to 2047. Adding 2048 to each ends the borrows.
PACKED_COORDINATES = (
    "(pos + 0x800800800 & 0xFFF) - 2048 AS x, "
    "(pos + 0x800800800 >> 12 & 0xFFF) - 2048 AS y, "
    "(pos + 0x800800800 >> 24) - 2048 AS z"
)
COORDINATES = range(-2048, 2048)


@dataclass(frozen=True)
class Row:
    key: tuple[object, ...]
    position: Cell | None
    """In mapblocks. None if the key is not one that the game writes."""


class Map:
    """Raises sqlite3.Error if the database as a whole cannot be read."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        columns = {row[1] for row in connection.execute("PRAGMA table_info(blocks)")}
        if {"x", "y", "z", "data"} <= columns:
            self._key, self._coordinates = ["x", "y", "z"], "x, y, z"
        elif {"pos", "data"} <= columns:
            self._key, self._coordinates = ["pos"], PACKED_COORDINATES
        else:
            raise SourceError(
                "it is an SQLite database, but not a Luanti map with a table of blocks"
            )

    def count(self) -> int:
        return int(self._connection.execute("SELECT count(*) FROM blocks").fetchone()[0])

    def rows(self) -> Iterator[Row]:
        """Ordered by the server's chunks, so that few of those are written more than once.

        SQLite sorts in temporary files what its cache cannot hold.
        """
        query = (
            f"SELECT {self._coordinates}, {', '.join(self._key)} FROM blocks "
            "ORDER BY z >> 2, x >> 2, y >> 2, z, x, y"
        )
        for x, y, z, *key in self._connection.execute(query):
            is_valid = all(isinstance(n, int) for n in key) and all(
                n in COORDINATES for n in (x, y, z)
            )
            yield Row(tuple(key), (x, y, z) if is_valid else None)

    def blob(self, row: Row) -> bytes:
        query = (
            f"SELECT CASE WHEN length(data) <= {MAX_MAPBLOCK_BYTES} THEN CAST(data AS BLOB) END "
            f"FROM blocks WHERE {' AND '.join(f'{column} = ?' for column in self._key)}"
        )
        try:
            found = self._connection.execute(query, row.key).fetchone()
        except sqlite3.OperationalError:
            raise  # the disk's failure, which may pass
        except sqlite3.DatabaseError as error:
            raise Unreadable(str(error)) from None
        if found is None or found[0] is None:
            raise Unreadable(f"its data is missing, or has over {MAX_MAPBLOCK_BYTES} bytes")
        return bytes(found[0])


def find_journals(database: File, neighbors: Sequence[File]) -> list[File]:
    """What a game that crashed has left for SQLite to finish or undo."""
    paths = [f"{database.path}{suffix}" for suffix in JOURNAL_SUFFIXES]
    journals = [file for file in neighbors if str(file.path) in paths and file.size_bytes]
    return sorted(journals, key=lambda file: file.path)


@contextmanager
def open_map(database: File, journals: Sequence[File]) -> Iterator[Map]:
    """Also turns SQLite's errors within the context into SourceError."""
    try:
        if isinstance(database, DiskFile) and not journals:
            connection = _connect(database.location)
        else:
            connection = _connect_to_copy(database, journals)
        with closing(connection):
            yield Map(connection)
    # SQLite's message may quote a damaged schema, and then Python fails to decode it.
    except (sqlite3.Error, Unreadable, UnicodeDecodeError) as error:
        database.check_unchanged()
        raise SourceError(f"{database.path} cannot be read: {error}") from None


def _connect(location: Path) -> sqlite3.Connection:
    # Merely read-only, SQLite would take locks, and make files beside a database in WAL mode.
    return sqlite3.connect(f"{location.resolve().as_uri()}?mode=ro&immutable=1", uri=True)


def _connect_to_copy(database: File, journals: Sequence[File]) -> sqlite3.Connection:
    """The copy has lost its name when this returns, so that not even SIGKILL leaves it behind."""
    with tempfile.TemporaryDirectory(prefix="voxeld-import-", ignore_cleanup_errors=True) as folder:
        needed_bytes = sum(file.size_bytes for file in (database, *journals))
        if needed_bytes > shutil.disk_usage(folder).free:
            raise SourceError(
                f"a copy of {database.path} needs {needed_bytes} bytes in "
                f"{tempfile.gettempdir()}; set TMPDIR to a folder that has them"
            )
        if not next(database.contents(), b"").startswith(SQLITE_MAGIC):
            raise Unreadable("it is not an SQLite database")
        for file in (database, *journals):
            with Path(folder, file.path.name).open("wb") as copy:
                copy.writelines(file.contents())
        location = Path(folder, database.path.name)
        with closing(sqlite3.connect(location)) as recovering:
            recovering.execute("PRAGMA journal_mode = DELETE")
        return _connect(location)
