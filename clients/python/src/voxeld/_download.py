"""Exports and backups, which may be larger than memory."""

import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from ._reply import Reply
from ._request import Request
from ._transport import Transport


class Download:
    """A file that the server makes each time it is read, saved or iterated over.

    `read` and `save` start again if the connection breaks. Iteration cannot take back the pieces
    that it gave, and raises ConnectionFailedError. The attributes describe the latest reply.
    """

    revision: int | None = None
    etag: str | None = None
    colors_reduced: bool = False
    """Similar colours were merged to fit a `vox` file."""
    values_substituted: int = 0
    """In a `schem` file, this many values had no name and became the block nearest in colour."""
    data_omitted: int = 0
    """A `schem` file lacks the data of this many cells, which is no block entity."""

    def __init__(self, transport: Transport, request: Request) -> None:
        self._transport = transport
        self._request = request

    def read(self) -> bytes:
        return self._transport.call(self._request, lambda reply: b"".join(self._pieces(reply)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replaces the file only once all of it is on the disk."""
        target = Path(path)
        partial = target.with_name(f".voxeld-{uuid.uuid4().hex}.partial")
        try:
            with partial.open("xb") as file:

                def write(reply: Reply) -> None:
                    file.seek(0)
                    file.truncate()
                    file.writelines(self._pieces(reply))

                self._transport.call(self._request, write)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def __iter__(self) -> Iterator[bytes]:
        yield from self._pieces(self._transport.open(self._request))

    def _pieces(self, reply: Reply) -> Iterator[bytes]:
        self.revision = reply.revision if "Voxel-Revision" in reply.headers else None
        self.etag = reply.etag
        self.colors_reduced = "Voxel-Colors-Reduced" in reply.headers
        self.values_substituted = int(reply.headers.get("Voxel-Values-Substituted", 0))
        self.data_omitted = int(reply.headers.get("Voxel-Data-Omitted", 0))
        return reply.pieces()
