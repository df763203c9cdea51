"""A world: its life, its edits and its live views."""

import mmap
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import BinaryIO, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Cell, CellLike, Moment, RowsLike, UpAxis
from ._arguments import as_cell, as_dense, as_moment, as_rows, without_none
from ._box import Box, BoxLike, as_box, corners
from ._errors import ConflictError, NotFoundError, PreconditionFailedError, VoxeldError
from ._follower import Update
from ._palette import PaletteEdits, palette_body
from ._reader import WorldReader
from ._request import Body, FileContent, Request
from ._request import actor_headers, binary_body, header_text, json_body
from ._results import EditResult, parse_edit_result
from ._transport import Transport
from ._view import View
from .ops import Operation

ImportFormat = Literal[
    "json",
    "bin",
    "csv",
    "dense",
    "adfs",
    "vox",
    "vl32",
    "qb",
    "binvox",
    "schem",
    "mca",
    "litematic",
    "structure",
    "mts",
]
Headers = dict[str, str | None]

TAG_OF_NO_WORLD = '"none"'


class World(WorldReader):
    """A world of a server, which need not exist yet. Edits share these options:

    - `actor`: who makes the edit, in place of the client's actor.
    - `idempotency_key`: names the edit, so that it applies once. By default it is a new UUID.
    - `if_match`, `if_none_match`: the `etag` of the world's description, or `*` for any.
    """

    def __init__(self, transport: Transport, name: str, actor: str | None) -> None:
        super().__init__(transport, name)
        self._actor = actor

    def __repr__(self) -> str:
        return f"<voxeld.World {self.name}>"

    def create(self, *, if_match: str | None = None, if_none_match: str | None = None) -> int:
        """Makes the world, empty, unless it exists. Returns its revision."""
        request = Request(
            "PUT", self._path, {}, _conditions(if_match, if_none_match), is_write=True
        )
        try:
            return self._transport.fetch(request).revision
        except PreconditionFailedError as error:
            if error.outcome_unknown:
                raise _unknown_outcome(f"{self.name} may be the world that this made") from error
            raise

    def fork_from(self, source: str, *, at: Moment | None = None) -> int:
        """Makes this world a fork of another. Returns its revision."""
        original, query = WorldReader(self._transport, source), {"at": as_moment(at, "at")}
        request = Request("PUT", self._path, {"from": source, **query}, is_write=True)
        # A fork takes no key, so the retry of one that was made is refused like any other.
        was_free = not self.exists()
        try:
            return self._transport.fetch(request).revision
        except ConflictError as error:
            if not (was_free and error.outcome_unknown):
                error.outcome_unknown = False
                raise
            if (revision := self._revision_as_fork_of(original, at)) is None:
                raise _unknown_outcome(f"{self.name} may be the fork that this made") from error
            return revision

    def delete(self, *, if_match: str | None = None, if_none_match: str | None = None) -> None:
        # A deletion takes no key, so its retry names the world by its tag to spare a newer one.
        tag = self._present_tag() if if_match in (None, "*") else if_match
        request = Request(
            "DELETE",
            self._path,
            headers=_conditions(if_match, if_none_match),
            repeat_headers={"If-Match": tag or TAG_OF_NO_WORLD},
            is_write=True,
        )
        try:
            self._transport.fetch(request)
        except (NotFoundError, PreconditionFailedError) as error:
            if not error.outcome_unknown:
                raise
            if self.exists():
                raise _unknown_outcome(f"{self.name} was edited or made again since") from error

    def set(
        self,
        voxels: RowsLike,
        *,
        offset: CellLike | None = None,
        once: str | None = None,
        actor: str | None = None,
        idempotency_key: str | None = None,
        if_match: str | None = None,
        if_none_match: str | None = None,
    ) -> EditResult:
        """Writes rows of x, y, z and value, such as an N x 4 array. The value 0 erases.

        With `once`, it writes only if no record has that key, and makes that record.
        """
        # The low 32 bits of a negative coordinate are its int32.
        body = binary_body(as_rows(voxels, "voxels").astype("<u4").tobytes())
        headers = self._edit_headers(actor, idempotency_key, if_match, if_none_match)
        return self._insert(body, headers, "bin", None, offset, once)

    def write_array(
        self,
        values: ArrayLike,
        origin: CellLike = (0, 0, 0),
        *,
        once: str | None = None,
        actor: str | None = None,
        idempotency_key: str | None = None,
        if_match: str | None = None,
        if_none_match: str | None = None,
    ) -> EditResult:
        """Writes an array indexed [x, y, z], with its first element at `origin`. Zeros erase."""
        dense, low = as_dense(values, "values"), as_cell(origin, "origin")
        box = Box(low, as_cell(np.add(low, dense.shape) - 1, "the array's last cell"))
        headers = self._edit_headers(actor, idempotency_key, if_match, if_none_match)
        return self._insert(binary_body(dense.tobytes()), headers, "dense", box, None, once)

    def import_(
        self,
        content: bytes | bytearray | memoryview | BinaryIO,
        *,
        format: ImportFormat | None = None,
        encoding: Literal["gzip", "zstd"] | None = None,
        box: BoxLike | None = None,
        offset: CellLike | None = None,
        up: UpAxis | None = None,
        once: str | None = None,
        actor: str | None = None,
        idempotency_key: str | None = None,
        if_match: str | None = None,
        if_none_match: str | None = None,
    ) -> EditResult:
        """Writes the voxels of a file. The server recognises most formats and their compression.

        `content` is its bytes, or the open file, which is streamed from where it stands.
        `box` is for the `dense` format, and `encoding` says that `content` is compressed.
        `up` names the world's up axis, to which a format with one of its own is turned.
        """
        body = Body(_as_content(content), encoding)
        headers = self._edit_headers(actor, idempotency_key, if_match, if_none_match)
        return self._insert(body, headers, format, box, offset, once, up)

    def edit(
        self,
        ops: Iterable[Operation],
        *,
        expect: RowsLike = (),
        expect_data: Mapping[Cell, int] | None = None,
        expect_records: Mapping[str, int] | None = None,
        if_revision: int | None = None,
        report: bool = False,
        actor: str | None = None,
        idempotency_key: str | None = None,
        if_match: str | None = None,
        if_none_match: str | None = None,
    ) -> EditResult:
        """Runs operations from `voxeld.ops` as one edit, or raises ConflictError and runs none.

        `expect` has rows of x, y, z and value. `expect_data` and `expect_records` give the revision
        that last wrote each entry, or 0 for one that must not exist.
        """
        if isinstance(ops, Mapping):
            raise TypeError("ops is one operation, not a list of them")
        revisions = [[*as_cell(cell, "cell"), n] for cell, n in (expect_data or {}).items()]
        edit = without_none(
            ops=list(ops),
            expect=as_rows(expect, "expect").tolist() or None,
            expect_data=revisions or None,
            expect_records=dict(expect_records) if expect_records else None,
            if_revision=if_revision,
            report=report or None,
        )
        headers = self._edit_headers(actor, idempotency_key, if_match, if_none_match)
        return self._edit("POST", "/edits", json_body(edit), headers)

    def set_palette(
        self,
        entries: PaletteEdits,
        *,
        actor: str | None = None,
        idempotency_key: str | None = None,
        if_match: str | None = None,
        if_none_match: str | None = None,
    ) -> EditResult:
        """A PaletteEntry replaces a value's entry, a dict sets some fields, and None removes it."""
        headers = self._edit_headers(actor, idempotency_key, if_match, if_none_match)
        return self._edit("PUT", "/palette", json_body(palette_body(entries)), headers)

    def revert(
        self,
        since: Moment,
        *,
        actors: Iterable[str] | None = None,
        box: BoxLike | None = None,
        dry_run: bool = False,
        min_revision: int | None = None,
        actor: str | None = None,
        idempotency_key: str | None = None,
        if_match: str | None = None,
        if_none_match: str | None = None,
    ) -> EditResult:
        """Undoes the edits after `since`: everyone's, or those of `actors`. It is by `actor`."""
        if isinstance(actors, str):
            raise TypeError("actors is one string, not a list of them")
        revert = without_none(
            since=as_moment(since, "since"),
            actor=None if actors is None else list(actors),
            dry_run=dry_run or None,
            **corners(box),
        )
        headers = self._edit_headers(actor, idempotency_key, if_match, if_none_match)
        return self._edit("POST", "/revert", json_body(revert), headers, min_revision=min_revision)

    def view(
        self,
        box: BoxLike,
        *,
        on_update: Callable[[Update], object] | None = None,
        on_error: Callable[[Exception], object] | None = None,
    ) -> View:
        """Reads a box, and keeps that copy current until it is closed.

        The view's thread calls `on_update` after each step, and `on_error` if it has to stop.
        """
        return View(self._transport, self.name, as_box(box), on_update, on_error)

    def _revision_as_fork_of(self, original: WorldReader, at: Moment | None) -> int | None:
        """This world's revision, if it holds what a fork of `original` would."""
        try:
            fork = self.describe()
            # A fork's first revision follows its source's latest.
            latest = min(fork.revision - 1, original.describe().revision)
            source = original.describe(at=max(latest, 0) if at is None else at)
        except VoxeldError:
            return None
        is_same = (fork.voxels, fork.bounds) == (source.voxels, source.bounds)
        return fork.revision if is_same and fork.revision > source.revision else None

    def _present_tag(self) -> str | None:
        try:
            return self.describe().etag
        except VoxeldError as error:
            # A world that is too damaged to describe can still be deleted.
            if error.status in (404, 500):
                return None
            raise

    def _edit_headers(
        self, actor: str | None, key: str | None, if_match: str | None, if_none_match: str | None
    ) -> Headers:
        return {
            "Idempotency-Key": header_text(key, "idempotency_key") or str(uuid.uuid4()),
            **actor_headers(self._actor if actor is None else actor),
            **_conditions(if_match, if_none_match),
        }

    def _insert(
        self,
        body: Body,
        headers: Headers,
        format: ImportFormat | None,
        box: BoxLike | None,
        offset: CellLike | None,
        once: str | None,
        up: UpAxis | None = None,
    ) -> EditResult:
        shift = None if offset is None else as_cell(offset, "offset")
        query = {"format": format, "offset": shift, "once": once, "up": up, **corners(box)}
        return self._edit("POST", "/voxels", body, headers, **query)

    def _edit(
        self, method: str, route: str, body: Body, headers: Headers, **query: object
    ) -> EditResult:
        request = Request(method, self._path + route, query, headers, body, is_write=True)
        return parse_edit_result(self._transport.fetch(request))


def _as_content(content: bytes | bytearray | memoryview | BinaryIO) -> bytes | FileContent:
    if hasattr(content, "seekable") and not isinstance(content, mmap.mmap):
        return FileContent(cast(BinaryIO, content))
    return bytes(memoryview(cast(bytes, content)))


def _conditions(if_match: str | None, if_none_match: str | None) -> Headers:
    return {
        "If-Match": header_text(if_match, "if_match"),
        "If-None-Match": header_text(if_none_match, "if_none_match"),
    }


def _unknown_outcome(reason: str) -> VoxeldError:
    error = VoxeldError("outcome_unknown", f"a reply was lost, and {reason}")
    error.outcome_unknown = True
    return error
