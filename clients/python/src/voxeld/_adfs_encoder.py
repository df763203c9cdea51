"""Encodes ADFS documents of version 2, as docs/use/adfs.md lays them out.

Every mixed brick is written raw, which takes no loop over bricks, and zstd makes up for most of it.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import zstandard
from numpy.typing import NDArray

from ._adfs import BODY_COMPRESSED, BODY_SOLID, MAGIC, TAG_CHUNK, TAG_DATA, TAG_END, TAG_PALETTE
from ._adfs_payload import CHILDREN, NEW_SYMBOL, RAW_MARK, SYMBOL_BYTES, Flags, Values
from ._arguments import Cell

VERSION = 2


def encode_adfs(
    blocks: Mapping[Cell, Values], names: Sequence[str], data: Iterable[tuple[Cell, bytes]]
) -> bytes:
    """A document of these blocks, each at its coordinates `cell >> 4`.

    A block is 16 x 16 x 16 values indexed [x, y, z], not all of them 0. `names` belong to the
    values from 1 up, and `data` gives cells their JSON.
    """
    chunks: dict[Cell, dict[int, Values]] = defaultdict(dict)
    for (x, y, z), block in blocks.items():
        chunks[x >> 2, y >> 2, z >> 2][16 * (x & 3) + 4 * (y & 3) + (z & 3)] = block
    sections = [MAGIC, bytes([VERSION])]
    for place, children in chunks.items():
        sections += [bytes([TAG_CHUNK]), _point(place), _chunk_body(children)]
    step, no_color = _varint(1), _varint(0)
    if entries := b"".join(step + no_color + _sized(name.encode()) for name in names):
        sections += [bytes([TAG_PALETTE]), _sized(entries)]
    for cell, text in data:
        sections += [bytes([TAG_DATA]), _sized(_point(cell) + _sized(text))]
    document = b"".join([*sections, bytes([TAG_END])])
    return document + zlib.crc32(document).to_bytes(4, "little")


def _chunk_body(children: Mapping[int, Values]) -> bytes:
    cells = np.zeros((CHILDREN, CHILDREN, CHILDREN), np.uint32)  # by block, brick and cell
    for number, block in children.items():
        cells[number] = block.reshape([4] * 6).transpose(0, 2, 4, 1, 3, 5).reshape(CHILDREN, -1)
    if (cells == cells[0, 0, 0]).all():
        return bytes([BODY_SOLID]) + int(cells[0, 0, 0]).to_bytes(4, "little")
    payload = _payload(cells)
    frame = zstandard.compress(payload, level=1)
    return bytes([BODY_COMPRESSED]) + _varint(len(payload)) + _sized(frame)


def _payload(cells: Values) -> bytes:
    is_mixed_block, is_solid_block = _classify(cells.reshape(CHILDREN, -1))
    bricks = cells[is_mixed_block]
    is_mixed, is_solid = _classify(bricks)
    masks = np.vstack(
        [np.hstack([is_mixed_block, is_solid_block]), np.hstack([is_mixed, is_solid])]
    )

    # Each block lists its solid bricks, by one cell each, and then its mixed ones.
    blocks, kinds, numbers = np.nonzero(np.stack([is_solid, is_mixed], axis=1))
    is_raw = kinds == 1
    is_written = is_raw[:, np.newaxis] | (np.arange(CHILDREN) == 0)
    solid_blocks = cells[is_solid_block, 0, 0]
    palette, symbols = _symbols(np.concatenate([solid_blocks, bricks[blocks, numbers][is_written]]))
    lengths = np.where(is_raw, CHILDREN, 1)
    starts = len(solid_blocks) + np.cumsum(lengths) - lengths
    varints = _varints(np.insert(symbols, starts[is_raw], RAW_MARK))

    nodes = np.packbits(masks, bitorder="little").tobytes()
    return b"".join(map(_sized, [palette.astype("<u4").tobytes(), nodes, varints, b"", b""]))


def _classify(children: Values) -> tuple[Flags, Flags]:
    """Which are mixed, and which solid. The last axis has each one's cells."""
    is_mixed = (children != children[..., :1]).any(axis=-1)
    return is_mixed, ~is_mixed & (children[..., 0] != 0)


def _symbols(values: Values) -> tuple[Values, NDArray[np.uint32]]:
    """The palette, in the order of first use, and the symbol for each of `values`."""
    distinct, first_uses = np.unique(values, return_index=True)
    first_uses = np.sort(first_uses[distinct != 0])
    palette = values[first_uses]
    symbol_of = np.zeros(int(distinct[-1]) + 1, np.uint32)
    symbol_of[palette] = 2 + np.arange(len(palette))
    symbols = symbol_of[values]
    symbols[first_uses] = NEW_SYMBOL
    return palette, symbols


def _varints(numbers: NDArray[np.uint32]) -> bytes:
    if numbers.max() < 0x80:
        return numbers.astype(np.uint8).tobytes()
    rests = numbers[:, np.newaxis] >> 7 * np.arange(SYMBOL_BYTES, dtype=np.uint32)
    octets = (rests & 0x7F | (rests >= 0x80) * 0x80).astype(np.uint8)
    is_written = (rests > 0) | (np.arange(SYMBOL_BYTES) == 0)
    return bytes(octets[is_written].data)


def _varint(number: int) -> bytes:
    octets = bytearray()
    while number >= 0x80:
        octets.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*octets, number])


def _point(point: Cell) -> bytes:
    return b"".join(_varint(2 * n if n >= 0 else -2 * n - 1) for n in point)


def _sized(content: bytes) -> bytes:
    return _varint(len(content)) + content
