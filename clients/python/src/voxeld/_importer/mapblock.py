"""Decodes a Luanti mapblock: 16 x 16 x 16 nodes, their names and their metadata.

After the version's byte, with numbers big-endian:

    29:       zstd(flags, lighting, timestamp, names, widths, nodes, metadata, objects, timers)
    25 to 28: flags, lighting (from 27), widths, zlib(nodes), zlib(metadata), objects, timestamp,
              names, timers
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from .._arguments import Cell
from .._json import encode_json
from .files import Unreadable

SIDE = 16
NODE_COUNT = SIDE**3
VERSIONS = range(25, 30)
FIRST_WITH_LIGHTING, FIRST_WITH_ZSTD = 27, 29
FLAGS_BYTES, LIGHTING_BYTES, TIMESTAMP_BYTES, OBJECT_HEAD_BYTES = 1, 2, 4, 13
WIDTHS = b"\x02\x02"  # of a node's id, and of its two parameters
NO_METADATA, METADATA_WITH_PRIVATE = 0, 2
NO_VOXEL = ("air", "ignore")

MAX_MAPBLOCK_BYTES = 16 << 20
INFLATE_STEP_BYTES = 1 << 16
MAX_NAME_LENGTH = 256
# More of a node's fields, or of its inventory's lines, would not fit in a cell's data.
MAX_METADATA_ENTRIES = 1 << 17

_zstd = zstandard.ZstdDecompressor()


@dataclass(frozen=True)
class Nodes:
    names: list[str | None]
    """As the palette has them, with param2. None is no voxel."""
    indexes: NDArray[np.uint16]
    """Into `names`, indexed [x, y, z]."""
    metadata: dict[Cell, bytes]
    """As JSON, by the node's place in the mapblock."""


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._offset = 0

    def take(self, size_bytes: int) -> bytes:
        self._offset += size_bytes
        if self._offset > len(self._content):
            raise Unreadable("it is cut short")
        return self._content[self._offset - size_bytes : self._offset]

    def number(self, size_bytes: int) -> int:
        return int.from_bytes(self.take(size_bytes), "big")

    def sized(self, length_bytes: int) -> bytes:
        return self.take(self.number(length_bytes))

    def line(self) -> bytes:
        end = self._content.find(b"\n", self._offset)
        if end < 0:
            raise Unreadable("an inventory has no end")
        return self.take(end + 1 - self._offset)[:-1]

    def inflate_zlib(self) -> "_Reader":
        inflater = zlib.decompressobj()
        content = inflater.decompress(self._content[self._offset :], MAX_MAPBLOCK_BYTES + 1)
        _check_size(len(content))
        if not inflater.eof:
            raise Unreadable("it is cut short")
        self._offset = len(self._content) - len(inflater.unused_data)
        return _Reader(content)

    def inflate_zstd(self) -> "_Reader":
        stream, content = _zstd.stream_reader(self._content[self._offset :]), bytearray()
        while piece := stream.read(INFLATE_STEP_BYTES):
            content += piece
            _check_size(len(content))
        return _Reader(bytes(content))


def decode_mapblock(blob: bytes) -> Nodes:
    """Raises Unreadable if it is damaged, too large or of another version."""
    try:
        node_names, nodes, metadata = _find_sections(_Reader(blob))
    except (zlib.error, zstandard.ZstdError) as error:
        raise Unreadable(f"its compression is damaged: {error}") from None
    ids = np.frombuffer(nodes.take(2 * NODE_COUNT), ">u2")
    nodes.take(NODE_COUNT)  # param1, which is light
    param2 = np.frombuffer(nodes.take(NODE_COUNT), np.uint8)
    states = ids.astype(np.uint32) << 8 | param2
    # Nodes come in long runs, so that this leaves far fewer to sort.
    distinct = np.unique(np.append(states[1:][states[1:] != states[:-1]], states[0]))
    names = [_state_name(node_names, *divmod(state, 256)) for state in distinct.tolist()]
    indexes = distinct.searchsorted(states).astype(np.uint16).reshape(SIDE, SIDE, SIDE).T

    by_node: dict[Cell, bytes] = {}
    for index, entry in _read_metadata(metadata):
        node = index % SIDE, index // SIDE % SIDE, index // SIDE**2
        # The game too keeps the first of two entries for a node.
        by_node.setdefault(node, encode_json({"id": node_names[int(ids[index])], **entry}))
    return Nodes(names, indexes, by_node)


def _check_size(size_bytes: int) -> None:
    if size_bytes > MAX_MAPBLOCK_BYTES:
        raise Unreadable(f"it inflates to over {MAX_MAPBLOCK_BYTES} bytes")


def _find_sections(reader: _Reader) -> tuple[dict[int, str], _Reader, _Reader]:
    """The names of the ids, and readers for the nodes and, after those, for the metadata."""
    version = reader.number(1)
    if version not in VERSIONS:
        raise Unreadable(f"its version is {version}, not from {VERSIONS[0]} to {VERSIONS[-1]}")
    if version >= FIRST_WITH_ZSTD:
        reader = reader.inflate_zstd()
        reader.take(FLAGS_BYTES + LIGHTING_BYTES + TIMESTAMP_BYTES)
        names = _read_names(reader)
        _check_widths(reader)
        return names, reader, reader
    reader.take(FLAGS_BYTES + (LIGHTING_BYTES if version >= FIRST_WITH_LIGHTING else 0))
    _check_widths(reader)
    nodes, metadata = reader.inflate_zlib(), reader.inflate_zlib()
    reader.take(1)  # the objects' version
    for _ in range(reader.number(2)):
        reader.take(OBJECT_HEAD_BYTES)
        reader.sized(2)
    reader.take(TIMESTAMP_BYTES)
    return _read_names(reader), nodes, metadata


def _check_widths(reader: _Reader) -> None:
    if reader.take(len(WIDTHS)) != WIDTHS:
        raise Unreadable("its nodes are not four bytes wide")


def _read_names(reader: _Reader) -> dict[int, str]:
    if version := reader.number(1):
        raise Unreadable(f"its names have the unknown version {version}")
    try:
        return {reader.number(2): reader.sized(2).decode() for _ in range(reader.number(2))}
    except UnicodeDecodeError:
        raise Unreadable("a node's name is not UTF-8") from None


def _state_name(node_names: dict[int, str], node_id: int, param2: int) -> str | None:
    name = node_names.get(node_id)
    if not name:
        raise Unreadable(f"the node id {node_id} has no name")
    if len(name) > MAX_NAME_LENGTH:
        raise Unreadable(f"a node's name has over {MAX_NAME_LENGTH} characters")
    if name in NO_VOXEL:
        return None
    return f"{name}[param2={param2}]" if param2 else name


def _read_metadata(reader: _Reader) -> Iterator[tuple[int, dict[str, Any]]]:
    version = reader.number(1)
    if version == NO_METADATA:
        return
    if version > METADATA_WITH_PRIVATE:
        raise Unreadable(f"its metadata has the unknown version {version}")
    for _ in range(reader.number(2)):
        index, field_count = reader.number(2), reader.number(4)
        if index >= NODE_COUNT:
            raise Unreadable("it has metadata for a node outside it")
        if field_count > MAX_METADATA_ENTRIES:
            raise Unreadable(f"a node has over {MAX_METADATA_ENTRIES} fields")
        fields, private = {}, []
        for _ in range(field_count):
            key = _text(reader.sized(2))
            fields[key] = _text(reader.sized(4))
            if version == METADATA_WITH_PRIVATE and reader.number(1):
                private.append(key)
        yield index, {"fields": fields, "private": private, "inventory": _read_inventory(reader)}


def _read_inventory(reader: _Reader) -> dict[str, Any]:
    lists: dict[str, Any] = {}
    open_list: dict[str, Any] | None = None
    for _ in range(MAX_METADATA_ENTRIES):
        keyword, _space, rest = reader.line().partition(b" ")
        if open_list is None and keyword == b"EndInventory":
            return lists
        if open_list is None and keyword == b"List":
            open_list = lists[_text(rest.partition(b" ")[0])] = {"width": 0, "items": []}
        elif open_list and keyword == b"Width" and rest.isdigit() and len(rest) <= 10:
            open_list["width"] = int(rest)
        elif open_list and keyword in (b"Item", b"Empty"):
            open_list["items"].append(_text(rest))
        elif open_list and keyword == b"EndInventoryList":
            open_list = None
        else:
            raise Unreadable("a node's inventory is damaged")
    raise Unreadable(f"a node's inventory has over {MAX_METADATA_ENTRIES} lines")


def _text(content: bytes) -> str:
    """Mods keep any bytes in metadata. One that is not UTF-8 becomes U+DC00 plus its value."""
    return content.decode(errors="surrogateescape")
