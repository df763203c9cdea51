"""Decodes the five streams of a mixed chunk, as docs/use/adfs.md lays them out.

Each step works on a whole stream with NumPy. Only finding where each brick's varints start needs a
loop, of one list look-up for each mixed brick.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._adfs_reader import MAX_VARINT_BYTES, ByteReader
from ._chunk import Chunk
from ._errors import AdfsError

CHILDREN = 64
NODE_BYTES = 16
RAW_MARK = 1
NEW_SYMBOL = 1
# A payload is too short for a symbol that takes more bytes, unless they are padding.
SYMBOL_BYTES = 4

# For each block and each of its bricks, that brick's place in a chunk's flattened index.
BRICK_PLACES = np.arange(CHILDREN**2).reshape([4] * 6).transpose(0, 2, 4, 1, 3, 5).reshape(64, 64)

Flags = NDArray[np.bool_]
Positions = NDArray[np.intp]
Values = NDArray[np.uint32]


@dataclass(frozen=True)
class _Nodes:
    """Row 0 is the chunk's, with a flag for each block. The others are the mixed blocks'."""

    is_mixed: Flags
    is_solid: Flags

    @property
    def mixed_blocks(self) -> Positions:
        return np.flatnonzero(self.is_mixed[0])

    def refuse_nodes(self, is_bad: Flags, problem: str) -> None:
        if is_bad.any():
            row = is_bad.argmax()
            raise AdfsError(f"block {self.mixed_blocks[row - 1]}: {problem}" if row else problem)

    def refuse_bricks(self, bad: Positions, problem: str) -> None:
        """`bad` counts the mixed bricks in the order of the payload."""
        if len(bad):
            row, brick = np.argwhere(self.is_mixed[1:])[bad[0]]
            raise AdfsError(f"block {self.mixed_blocks[row]}, brick {brick}: {problem}")


@dataclass(frozen=True)
class _Layout:
    """What each varint of the symbols stream stands for, by its position there."""

    solids: Positions
    is_raw: Flags
    brick_starts: Positions
    brick_ends: Positions


def decode_payload(payload: bytes) -> Chunk:
    reader = ByteReader(payload)
    palette, node_bytes, symbol_bytes, maps, cells = (reader.sized() for _ in range(5))
    reader.expect_end()
    nodes = _read_nodes(node_bytes)
    varints = _read_varints(symbol_bytes)
    layout = _find_layout(varints, nodes)
    groups, group_bricks = _masked_groups(layout)
    values = _look_up(_symbols(varints, layout, groups), palette)
    masks = _read_masks(maps, cells, group_bricks, nodes)
    bricks = _paint_bricks(values, layout, values[groups], group_bricks, masks)
    nodes.refuse_bricks(np.flatnonzero(_is_uniform(bricks)), "it is mixed, but of one value")

    children = _solid_children(values[layout.solids], nodes)
    solid = np.empty(BRICK_PLACES.size, np.uint32)
    solid[BRICK_PLACES] = children[0, :, np.newaxis]
    solid[BRICK_PLACES[nodes.mixed_blocks]] = children[1:]
    return Chunk.of_bricks(solid, BRICK_PLACES[nodes.mixed_blocks][nodes.is_mixed[1:]], bricks)


def _bits(octets: NDArray[np.uint8]) -> Flags:
    return np.unpackbits(octets, bitorder="little").view(bool)


def _is_uniform(rows: NDArray[Any]) -> Flags:
    is_uniform: Flags = (rows == rows[:, :1]).all(axis=1)
    return is_uniform


def _read_nodes(stream: bytes) -> _Nodes:
    count = 1 + int.from_bytes(stream[:8], "little").bit_count()
    if len(stream) != count * NODE_BYTES:
        raise AdfsError(f"the nodes take {len(stream)} bytes, not {count * NODE_BYTES}")
    masks = _bits(np.frombuffer(stream, np.uint8)).reshape(count, 2, CHILDREN)
    nodes = _Nodes(is_mixed=masks[:, 0], is_solid=masks[:, 1])
    nodes.refuse_nodes(masks.all(axis=1).any(axis=1), "a child is both mixed and solid")
    return nodes


def _read_varints(stream: bytes) -> NDArray[np.int32]:
    octets = np.frombuffer(stream, np.uint8)
    if not stream or stream[-1] >= 0x80:
        raise AdfsError("the symbols are cut short")
    ends = np.flatnonzero(octets < 0x80) + 1
    lengths = np.diff(ends, prepend=0)
    if lengths.max() > MAX_VARINT_BYTES:
        raise AdfsError(f"a symbol has over {MAX_VARINT_BYTES} bytes")
    starts, digits = ends - lengths, (octets & 0x7F).astype(np.int32)
    varints: NDArray[np.int32] = digits[starts]
    for position in range(1, lengths.max()):
        longer = np.flatnonzero(lengths > position)
        digit = digits[starts[longer] + position]
        if position < SYMBOL_BYTES:
            varints[longer] |= digit << 7 * position
        elif digit.any():
            raise AdfsError("a symbol is too large for any palette")
    return varints


def _find_layout(varints: NDArray[np.int32], nodes: _Nodes) -> _Layout:
    # Where a brick would end if it started at each varint: after its raw cells or its last group.
    positions = np.arange(len(varints))
    last_groups = np.minimum.accumulate(np.where(varints & 1, positions, len(varints))[::-1])[::-1]
    ends = 1 + np.where(varints == RAW_MARK, positions + CHILDREN, last_groups)

    solid_counts = nodes.is_solid.sum(axis=1).tolist()
    brick_counts = [0, *nodes.is_mixed[1:].sum(axis=1).tolist()]
    solids: list[int] = []
    starts: list[int] = []
    position, end_from = 0, ends.data
    for solid_count, brick_count in zip(solid_counts, brick_counts):
        solids += range(position, position + solid_count)
        position += solid_count
        for _ in range(brick_count):
            if position >= len(varints):
                nodes.refuse_bricks(np.array([len(starts)]), "the symbols are cut short")
            starts.append(position)
            position = end_from[position]
    if position != len(varints):
        raise AdfsError(f"there are {len(varints)} symbols, and the tree needs {position}")

    brick_starts = np.array(starts, np.intp)
    is_raw, brick_ends = varints[brick_starts] == RAW_MARK, ends[brick_starts]
    too_long = np.flatnonzero(~is_raw & (brick_ends - brick_starts > CHILDREN))
    nodes.refuse_bricks(too_long, "it has more groups than cells")
    return _Layout(np.array(solids, np.intp), is_raw, brick_starts, brick_ends)


def _masked_groups(layout: _Layout) -> tuple[Positions, Positions]:
    """The position of each group but a brick's last, and the number of its brick."""
    counts = np.where(layout.is_raw, 0, layout.brick_ends - layout.brick_starts - 1)
    bricks = np.repeat(np.arange(len(counts)), counts)
    groups_before = np.cumsum(counts) - counts
    return np.arange(len(bricks)) + (layout.brick_starts - groups_before)[bricks], bricks


def _symbols(varints: NDArray[np.int32], layout: _Layout, groups: Positions) -> NDArray[np.int32]:
    """The symbol in each varint. The mark of a raw brick counts as an empty cell."""
    symbols = varints.copy()
    symbols[groups] >>= 1
    symbols[np.where(layout.is_raw, layout.brick_starts, layout.brick_ends - 1)] >>= 1
    return symbols


def _look_up(symbols: NDArray[np.int32], palette: bytes) -> Values:
    is_new = symbols == NEW_SYMBOL
    used = np.cumsum(is_new)
    if len(palette) != 4 * used[-1]:
        raise AdfsError(
            f"the symbols use {used[-1]} values, from a palette of {len(palette)} bytes"
        )
    values = np.frombuffer(bytes(4) + palette, "<u4")
    if not values[1:].all():
        raise AdfsError(f"entry {values[1:].argmin()} of the palette is 0")
    numbers = np.where(is_new, used, np.maximum(symbols - 1, 0))
    if (too_early := numbers > used).any():
        raise AdfsError(f"symbol {too_early.argmax()} names an entry that has not been used")
    return values.take(numbers)


def _read_masks(maps: bytes, cells: bytes, group_bricks: Positions, nodes: _Nodes) -> Flags:
    """A flag for each group and cell."""
    if len(maps) != len(group_bricks):
        raise AdfsError(f"there are {len(maps)} maps for {len(group_bricks)} cell masks")
    listed = np.flatnonzero(_bits(np.frombuffer(maps, np.uint8)))
    if len(cells) != len(listed):
        raise AdfsError(f"the maps list {len(listed)} bytes of cells, and there are {len(cells)}")
    octets = np.zeros(8 * len(maps), np.uint8)
    octets[listed] = np.frombuffer(cells, np.uint8)
    masks = octets.view("<u8")
    nodes.refuse_bricks(group_bricks[listed[octets[listed] == 0] // 8], "a map lists a byte of 0")
    nodes.refuse_bricks(group_bricks[masks == 0], "a group has no cells")

    firsts = np.flatnonzero(np.diff(group_bricks, prepend=-1))
    taken = np.bitwise_or.reduceat(masks, firsts)
    nodes.refuse_bricks(group_bricks[firsts[~taken == 0]], "its last group has no cells")
    # Bytes add up to their union only if they share no bit, and in 16 bits the sum cannot wrap.
    sums = np.add.reduceat(octets.reshape(-1, 8), firsts, dtype=np.uint16)
    overlaps = (sums != taken.view(np.uint8).reshape(-1, 8)).any(axis=1)
    nodes.refuse_bricks(group_bricks[firsts[overlaps]], "a cell is in two groups")
    return _bits(octets).reshape(-1, CHILDREN)


def _paint_bricks(
    values: Values, layout: _Layout, group_values: Values, group_bricks: Positions, masks: Flags
) -> Values:
    """A row of cells for each mixed brick: its last value throughout, and then the others."""
    bricks = np.empty((len(layout.brick_ends), CHILDREN), np.uint32)
    bricks[:] = values[layout.brick_ends - 1, np.newaxis]
    groups, cells = np.divmod(np.flatnonzero(masks), CHILDREN)
    bricks[group_bricks[groups], cells] = group_values[groups]
    raw_starts = layout.brick_starts[layout.is_raw]
    bricks[layout.is_raw] = values[raw_starts[:, np.newaxis] + 1 + np.arange(CHILDREN)]
    return bricks


def _solid_children(values: Values, nodes: _Nodes) -> Values:
    """The value of each node's children, with 0 for those that are not solid."""
    children = np.zeros(nodes.is_solid.shape, np.uint32)
    children[nodes.is_solid] = values
    nodes.refuse_nodes((nodes.is_solid & (children == 0)).any(axis=1), "a solid child is empty")
    is_uniform = _is_uniform(children) & ~nodes.is_mixed.any(axis=1)
    nodes.refuse_nodes(is_uniform, "it is mixed, but of one value")
    return children
