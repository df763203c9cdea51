"""Keeps an import's progress and its skips in the world's records.

    import/ID                          the number of the latest start, if it is not the first
    import/ID/START/done/PART/ITEM     all up to this item has been written or skipped
    import/ID/START/skipped/PART/ITEM  a list of skips, of which this item is the first

ID is a digest of the files and of the options. Items are a part's pieces and skips, and are dealt
with in order, so the last `done` key is all the progress. That key is the `once` of the edit that
writes the pieces: it cannot disagree with the voxels, and no edit applies twice.
"""

import hashlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import NamedTuple

from .. import ops
from .._errors import NotFoundError
from .._json import encode_json
from .._results import Record
from .._world import World
from .files import File, Unreadable
from .save import Skip
from .terminal import ProgressBar

# Raise this when the same files come to give other parts or items.
LAYOUT_VERSION = 1
ID_LENGTH = 24
SKIPS_PER_RECORD = 64
MAX_TEXT_LENGTH = 300
RECORDS_PER_PAGE = 500


class Position(NamedTuple):
    part: int
    item: int


BEFORE_ALL = Position(-1, 0)


def identify(files: Sequence[File], options: object) -> str:
    """Goes by contents alone, so that a save which was moved or zipped is still the same."""
    digest = hashlib.sha256(encode_json([LAYOUT_VERSION, options]))
    with ProgressBar("Reading", sum(file.size_bytes for file in files)) as bar:
        for file in files:
            contents = hashlib.sha256()
            # A damaged member of a zip is listed when its turn comes.
            with suppress(Unreadable):
                for piece in file.contents():
                    contents.update(piece)
                    bar.advance(len(piece))
            digest.update(contents.digest())
    return digest.hexdigest()[:ID_LENGTH]


class Journal:
    def __init__(self, world: World, import_id: str, restart: bool) -> None:
        self._world = world
        self._prefix = f"import/{import_id}/{_start_number(world, f'import/{import_id}', restart)}"
        self.position = BEFORE_ALL
        """Of the last item that has been written or skipped."""
        for last in deque(self._records("done"), maxlen=1):
            self.position = Position(*map(int, last.key.split("/")[-2:]))

    @property
    def if_match(self) -> str | None:
        """For every edit, or one would make a deleted world again, with only the later parts."""
        return None if self.position == BEFORE_ALL else "*"

    def done_key(self, position: Position) -> str:
        return self._key("done", position)

    def record_skips(self, skips: Sequence[tuple[Position, Skip]]) -> None:
        """Recording the same again changes nothing."""
        for start in range(0, len(skips), SKIPS_PER_RECORD):
            group = skips[start : start + SKIPS_PER_RECORD]
            record = self._skips_record(group[0][0], [skip for _, skip in group])
            self._world.edit([record], if_match=self.if_match)

    def skip_piece(self, position: Position, skip: Skip) -> None:
        """Records that the server refused it, and passes it, in one edit."""
        self.advance(position, self._skips_record(position, [skip]))

    def advance(self, position: Position, *also: ops.Operation) -> None:
        """For items that have no voxels to write."""
        self._world.edit([*also, ops.record(self.done_key(position), True)], if_match=self.if_match)
        self.position = position

    def skips(self) -> Iterator[Skip]:
        """Those of earlier runs too."""
        for record in self._records("skipped"):
            yield from (Skip(**entry) for entry in record.data)

    def _skips_record(self, first: Position, skips: Sequence[Skip]) -> ops.Operation:
        return ops.record(self._key("skipped", first), [asdict(_shorten(skip)) for skip in skips])

    def _key(self, kind: str, position: Position) -> str:
        return f"{self._prefix}/{kind}/{position.part:08}/{position.item:08}"

    def _records(self, kind: str) -> Iterator[Record]:
        with suppress(NotFoundError):
            yield from self._world.records(f"{self._prefix}/{kind}/", page_size=RECORDS_PER_PAGE)


def _start_number(world: World, key: str, restart: bool) -> int:
    try:
        record = world.record(key)
    except NotFoundError:
        return 1
    number = int(record.data) if record else 1
    if restart:
        number += 1
        world.edit([ops.record(key, number)])
    return number


def _shorten(skip: Skip) -> Skip:
    return replace(skip, place=skip.place[-MAX_TEXT_LENGTH:], reason=skip.reason[:MAX_TEXT_LENGTH])
