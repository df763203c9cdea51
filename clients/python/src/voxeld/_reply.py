"""A reply: its headers, its body without the compression, and the error that it may stand for."""

import contextlib
import email.utils
import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import zstandard

from ._connections import Response
from ._errors import NotModified, VoxeldError, error_for_status
from ._json import decode_json

EXCERPT_BYTES = 200


class Reply:
    """Read the body once: by `pieces`, or else by `load`."""

    def __init__(self, response: Response) -> None:
        self._response = response
        self.status = response.status
        self.headers = response.headers
        self.body = b""

    @property
    def revision(self) -> int:
        text = self.headers.get("Voxel-Revision", "")
        if not text.isdigit():
            raise self._unexpected("it has no Voxel-Revision")
        return int(text)

    @property
    def etag(self) -> str | None:
        return self.headers.get("ETag")

    @cached_property
    def json(self) -> Any:
        try:
            return decode_json(self.body)
        except ValueError:
            raise self._unexpected(f"it is not JSON: {self.body[:EXCERPT_BYTES]!r}") from None

    def pieces(self) -> Iterator[bytes]:
        if self.headers.get("Content-Encoding") != "zstd":
            yield from self._response.pieces()
            return
        decompressor = zstandard.ZstdDecompressor().decompressobj()
        try:
            yield from map(decompressor.decompress, self._response.pieces())
        except zstandard.ZstdError as error:
            raise self._unexpected(f"its compression is damaged: {error}") from None

    def load(self) -> "Reply":
        self.body = b"".join(self.pieces())
        return self

    def close(self) -> None:
        self._response.close()

    def raise_for_status(self) -> None:
        if self.status < 300:
            return
        self.load()
        if self.status == 304:
            unchanged = NotModified("not_modified", f"the tag is still {self.etag}", self.status)
            unchanged.revision = self.revision
            raise unchanged
        try:
            code, message = self.json["error"]["code"], self.json["error"]["message"]
        except (VoxeldError, LookupError, TypeError):  # a proxy's own page
            code, message = f"http_{self.status}", self.body[:EXCERPT_BYTES].decode(
                errors="replace"
            )
        error = error_for_status(self.status, code, message)
        error.retry_after = _seconds(self.headers.get("Retry-After", ""))
        raise error

    def _unexpected(self, problem: str) -> VoxeldError:
        return VoxeldError("bad_reply", f"the reply is not voxeld's: {problem}", self.status)


def _seconds(retry_after: str) -> float | None:
    if retry_after.isdecimal():
        return float(retry_after)
    with contextlib.suppress(ValueError):
        return max(0.0, email.utils.parsedate_to_datetime(retry_after).timestamp() - time.time())
    return None
