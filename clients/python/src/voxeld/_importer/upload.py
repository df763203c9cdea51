"""Sends a file as one edit, or a save in batches, and halves a batch that the server refuses."""

import io
from collections.abc import Iterator, Sequence
from typing import BinaryIO, Literal

from .._arguments import Cell, UpAxis
from .._errors import ConflictError, VoxeldError
from .._world import ImportFormat, World
from .detection import SingleFile
from .journal import Journal, Position
from .save import P, Part, Save, Skip
from .terminal import ProgressBar

# A quarter of the server's default max-body, and more than nearly any region has.
MAX_BATCH_BYTES = 32 << 20
SKIP_BYTES = 1 << 10
# With these a 400 is about the request, and every half of a batch would get it too.
CODES_OF_BAD_REQUESTS = (
    "bad_coordinate",
    "bad_format",
    "bad_header",
    "bad_parameter",
    "bad_request",
    "http_400",
    "unknown_parameter",
)


class Upload:
    def __init__(self, world: World, journal: Journal, offset: Cell) -> None:
        self._world = world
        self._journal = journal
        self._offset = offset
        self.changed_count = 0
        """Of the cells that this run has changed."""

    def send_file(self, source: SingleFile, up: UpAxis | None) -> None:
        only = Position(0, 0)
        if self._journal.position >= only:
            return
        source.file.check_unchanged()
        with ProgressBar("Importing", source.file.size_bytes) as bar:
            with _WatchedFile(io.FileIO(source.file.location), bar) as stream:
                omitted_count = self._write(stream, only, source.format, up, source.encoding)
        self._note_omissions(omitted_count, only, str(source.file.path))

    def send_save(self, save: Save[P]) -> None:
        with ProgressBar("Importing", save.work) as bar:
            for number, part in enumerate(save.parts):
                if number < self._journal.position.part:
                    bar.skip(part.work)
                    continue
                for batch in _batches(number, part):
                    part.file.check_unchanged()
                    self._send_batch(save, batch)
                bar.advance(part.work)
        # A save without blocks has sent nothing.
        self._world.create(if_match=self._journal.if_match)

    def _send_batch(self, save: Save[P], batch: Sequence[tuple[Position, P | Skip]]) -> None:
        pieces = [(position, item) for position, item in batch if not isinstance(item, Skip)]
        # The skips go first, so that none is ever behind the journal's position and unrecorded.
        if self._journal.position < batch[0][0]:
            self._journal.record_skips([(at, item) for at, item in batch if isinstance(item, Skip)])
            if not pieces:
                self._journal.advance(batch[-1][0])
        if pieces:
            self._send_pieces(save, pieces)

    def _send_pieces(self, save: Save[P], pieces: Sequence[tuple[Position, P]]) -> None:
        """A resumed run halves as the earlier one did, so as to meet any edit still on its way."""
        (first, piece), (last, _) = pieces[0], pieces[-1]
        if self._journal.position >= last:
            return
        if self._journal.position < first:
            try:
                content = save.encode([each for _, each in pieces])
                omitted_count = self._write(content, last, save.format, save.up)
            except VoxeldError as error:
                if not _blames_content(error):
                    raise
                if first == last:
                    self._journal.skip_piece(last, Skip(piece.place, error.message))
                    return
            else:
                self._note_omissions(omitted_count, last, f"{piece.place} and those after it")
                return
        middle = len(pieces) // 2
        self._send_pieces(save, pieces[:middle])
        self._send_pieces(save, pieces[middle:])

    def _write(
        self,
        content: bytes | BinaryIO,
        last: Position,
        format: ImportFormat | None,
        up: UpAxis | None,
        encoding: Literal["gzip", "zstd"] | None = None,
    ) -> int:
        """Returns how many block entities the server could not keep."""
        omitted_count = 0
        try:
            result = self._world.import_(
                content,
                format=format,
                encoding=encoding,
                offset=self._offset,
                up=up,
                once=self._journal.done_key(last),
                if_match=self._journal.if_match,
            )
            self.changed_count += result.changed
            omitted_count = result.data_omitted
        except ConflictError as error:
            # Another run has written it, perhaps one that was killed as it waited for the reply.
            if error.code != "record_mismatch":
                raise
        self._journal.position = last
        return omitted_count

    def _note_omissions(self, count: int, position: Position, place: str) -> None:
        if count:
            reason = f"too large for cell data, so that {count} have only an id and omitted_bytes"
            self._journal.record_skips([(position, Skip(f"block entities in {place}", reason))])


class _WatchedFile(io.BufferedReader):
    """Moves a progress bar as it is read."""

    def __init__(self, raw: io.FileIO, bar: ProgressBar) -> None:
        super().__init__(raw)
        self._bar = bar

    def read(self, size: int | None = -1, /) -> bytes:
        piece = super().read(size)
        self._bar.advance(self.tell() - self._bar.done)
        return piece


def _batches(number: int, part: Part[P]) -> Iterator[list[tuple[Position, P | Skip]]]:
    batch: list[tuple[Position, P | Skip]] = []
    batch_bytes = 0
    for index, item in enumerate(part.read()):
        size_bytes = SKIP_BYTES if isinstance(item, Skip) else item.size_bytes
        if batch and batch_bytes + size_bytes > MAX_BATCH_BYTES:
            yield batch
            batch, batch_bytes = [], 0
        batch.append((Position(number, index), item))
        batch_bytes += size_bytes
    if batch:
        yield batch


def _blames_content(error: VoxeldError) -> bool:
    return error.status == 413 or (error.status == 400 and error.code not in CODES_OF_BAD_REQUESTS)
