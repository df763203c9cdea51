"""A request, and how its parts are spelled."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO
from urllib.parse import quote, urlencode

import zstandard

from ._arguments import without_none
from ._json import encode_json

BINARY = "application/octet-stream"
COMPRESS_FROM_BYTES = 1 << 16
FILE_READ_BYTES = 1 << 18
HEADER_TEXT = re.compile(r"[!-~]([ -~]*[!-~])?")


class FileContent:
    """The rest of a seekable file, which each attempt reads again."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._start = file.tell()
        self._size_bytes = max(file.seek(0, os.SEEK_END) - self._start, 0)

    def __len__(self) -> int:
        return self._size_bytes

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(self._start)
        left_bytes = self._size_bytes
        while left_bytes:
            piece = self._file.read(min(left_bytes, FILE_READ_BYTES))
            if not piece:
                raise ValueError("the file became shorter while it was being sent")
            left_bytes -= len(piece)
            yield piece


@dataclass(frozen=True)
class Body:
    content: bytes | FileContent
    encoding: str | None = None
    media_type: str = BINARY


@dataclass(frozen=True)
class Request:
    """A parameter or a header that is None is left out."""

    method: str
    path: str
    query: Mapping[str, object] = field(default_factory=dict)
    headers: Mapping[str, str | None] = field(default_factory=dict)
    body: Body | None = None
    is_write: bool = False
    repeat_headers: Mapping[str, str] = field(default_factory=dict)
    """Added once an attempt may have applied."""
    wait_s: int = 0
    """How long the server may rightly stay silent, on top of the client's timeout."""

    @property
    def target(self) -> str:
        pairs = {name: _query_text(value) for name, value in without_none(**self.query).items()}
        return f"{self.path}?{urlencode(pairs, safe=',', quote_via=quote)}" if pairs else self.path


def binary_body(content: bytes, media_type: str = BINARY) -> Body:
    """Compressed, if it is large enough to gain from that."""
    if len(content) < COMPRESS_FROM_BYTES:
        return Body(content, None, media_type)
    return Body(zstandard.compress(content, level=1), "zstd", media_type)


def json_body(value: object) -> Body:
    return binary_body(encode_json(value), "application/json")


def actor_headers(actor: str | None) -> dict[str, str]:
    if not actor:
        return {}
    if HEADER_TEXT.fullmatch(actor):
        return {"Voxel-Actor": actor}
    return {"Voxel-Actor-Encoded": quote(actor, safe="")}


def header_text(text: str | None, name: str) -> str | None:
    """The error leaves the text out, since it may be a token."""
    if text is not None and not HEADER_TEXT.fullmatch(text):
        raise ValueError(f"{name} must be printable ASCII, with no space at either end")
    return text


def _query_text(value: object) -> str:
    if isinstance(value, (list, tuple)):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
