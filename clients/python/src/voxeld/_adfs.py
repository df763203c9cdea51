"""Decodes ADFS documents of versions 1 and 2, as docs/use/adfs.md lays them out."""

import zlib
from typing import Any

from ._adfs_payload import decode_payload
from ._adfs_reader import ByteReader
from ._arguments import COORDINATES, VALUES, Cell
from ._box import CHUNK_SIDE
from ._chunk import Chunk
from ._errors import AdfsError
from ._grid import Grid
from ._json import decode_json
from ._palette import PaletteEntry
from ._region import Document

MAGIC = b"\x89ADFS"
TAG_END, TAG_CHUNK, TAG_PALETTE, TAG_DATA, TAG_COMPRESSED_DATA = range(5)
BODY_SOLID, BODY_MIXED, BODY_COMPRESSED = 1, 2, 3
CHUNK_COORDINATES = range(COORDINATES.start // CHUNK_SIDE, COORDINATES.stop // CHUNK_SIDE)

MAX_PAYLOAD_BYTES = 4 << 20
MAX_COMPRESSED_DATA_BYTES = 1 << 20
MAX_DECODED_BYTES = 1 << 30
# About what Python needs at worst for a byte of JSON or of palette entries, as in `[{},{},{}]`.
OBJECT_BYTES_PER_BYTE = 32


def decode_adfs(
    document: bytes | bytearray | memoryview, *, max_bytes: int = MAX_DECODED_BYTES
) -> Document:
    """Raises AdfsError if it is damaged, or would take over `max_bytes` of memory."""
    return _Decoder(bytes(memoryview(document)), max_bytes).decode()


class _Decoder:
    def __init__(self, document: bytes, max_bytes: int) -> None:
        self._document = document
        self._reader = ByteReader(document)
        self._max_bytes = max_bytes
        self._charged_bytes = 0
        self._place = "byte 0"
        self._chunks: dict[Cell, Chunk] = {}
        self._data: dict[Cell, Any] = {}
        self._palette: dict[int, PaletteEntry] | None = None

    def decode(self) -> Document:
        try:
            version = self._read_header()
            while self._read_section(version):
                pass
            self._read_checksum()
        except AdfsError as error:
            raise AdfsError(f"ADFS at {self._place}: {error}") from None
        grid = Grid(self._chunks)
        for cell in self._data:
            if not grid.get(cell):
                raise AdfsError(f"ADFS at cell {cell}: it has data, but no voxel")
        return Document(data=self._data, palette=self._palette or {}, _grid=grid)

    def _read_header(self) -> int:
        if self._reader.take(len(MAGIC)) != MAGIC:
            raise AdfsError("it does not start with the magic bytes")
        version = self._reader.u8()
        if version not in (1, 2):
            raise AdfsError(f"its version is {version}, not 1 or 2")
        return version

    def _read_section(self, version: int) -> bool:
        """False at the end mark."""
        self._place = f"byte {self._reader.offset}"
        tag = self._reader.u8()
        if tag > (TAG_CHUNK if version == 1 else TAG_COMPRESSED_DATA):
            raise AdfsError(f"version {version} has no tag {tag}")
        if tag == TAG_CHUNK:
            self._read_chunk()
        elif tag == TAG_PALETTE:
            self._read_palette(self._reader.sized())
        elif tag == TAG_DATA:
            self._read_data(self._reader.sized())
        elif tag == TAG_COMPRESSED_DATA:
            self._read_data(self._reader.compressed(MAX_COMPRESSED_DATA_BYTES))
        return tag != TAG_END

    def _read_checksum(self) -> None:
        computed = zlib.crc32(memoryview(self._document)[: self._reader.offset])
        if (stated := self._reader.u32()) != computed:
            raise AdfsError(f"the checksum is {stated:08x}, but the bytes give {computed:08x}")
        self._reader.expect_end()

    def _read_chunk(self) -> None:
        place = _read_point(self._reader, CHUNK_COORDINATES)
        self._place += f", chunk {place}"
        if place in self._chunks:
            raise AdfsError("it comes twice")
        kind, payload = self._reader.u8(), b""
        if kind == BODY_SOLID:
            chunk = Chunk.solid(self._reader.u32())
            if not chunk.bricks.any():
                raise AdfsError("it is solid, but empty")
        elif kind in (BODY_MIXED, BODY_COMPRESSED):
            payload = self._read_payload(kind)
            chunk = decode_payload(payload)
        else:
            raise AdfsError(f"a document has no body of kind {kind}")
        # Counting the payload bounds the time as well.
        self._charge(max(chunk.size_bytes, len(payload)))
        self._chunks[place] = chunk

    def _read_payload(self, kind: int) -> bytes:
        if kind == BODY_COMPRESSED:
            return self._reader.compressed(MAX_PAYLOAD_BYTES)
        payload = self._reader.sized()
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise AdfsError(f"its payload is past the limit of {MAX_PAYLOAD_BYTES} bytes")
        return payload

    def _read_palette(self, section: bytes) -> None:
        if self._palette is not None:
            raise AdfsError("there is a second palette")
        self._charge(len(section) * OBJECT_BYTES_PER_BYTE)
        self._palette, entries, value = {}, ByteReader(section), 0
        while entries.bytes_left:
            step, color, name = entries.varint(), entries.varint(), entries.sized()
            value += step
            if not step or value not in VALUES or color not in VALUES:
                raise AdfsError(f"palette entry {len(self._palette)} has a bad value or colour")
            try:
                rgb = f"#{color & 0xFFFFFF:06x}" if color else None
                self._palette[value] = PaletteEntry(name.decode() or None, rgb)
            except UnicodeDecodeError:
                raise AdfsError(f"the name of value {value} is not UTF-8") from None

    def _read_data(self, section: bytes) -> None:
        self._charge(len(section) * OBJECT_BYTES_PER_BYTE)
        cells = ByteReader(section)
        while cells.bytes_left:
            cell, text = _read_point(cells, COORDINATES), cells.sized()
            if cell in self._data:
                raise AdfsError(f"the data of cell {cell} comes twice")
            try:
                self._data[cell] = decode_json(text)
            except (ValueError, RecursionError) as error:
                raise AdfsError(f"the data of cell {cell} is not JSON: {error}") from None

    def _charge(self, size_bytes: int) -> None:
        self._charged_bytes += size_bytes
        if self._charged_bytes > self._max_bytes:
            raise AdfsError(f"the document decodes to over {self._max_bytes} bytes")


def _read_point(reader: ByteReader, allowed: range) -> Cell:
    point = reader.signed(), reader.signed(), reader.signed()
    if not all(coordinate in allowed for coordinate in point):
        raise AdfsError(f"the position {point} is out of range")
    return point
