"""A decoder for ADFS, after docs/use/adfs.md. It checks the checksum, and trusts the rest."""

import json
import zlib
from collections.abc import Callable, Iterator
from io import BytesIO
from typing import Any

Cell = tuple[int, ...]
Cube = tuple[Cell, int, int]  # lowest cell, side, value
Unzstd = Callable[[bytes], bytes] | None

CHUNK, PALETTE, DATA = 1, 2, 3
SOLID, MIXED = 1, 2


def number(stream: BytesIO, size: int) -> int:
    return int.from_bytes(stream.read(size), "little")


def varint(stream: BytesIO) -> int:
    byte = number(stream, 1)
    return byte if byte < 128 else byte - 128 + (varint(stream) << 7)


def sized(stream: BytesIO) -> BytesIO:
    return BytesIO(stream.read(varint(stream)))


def place(stream: BytesIO) -> Cell:
    return tuple(n >> 1 ^ -(n & 1) for n in [varint(stream) for _ in "xyz"])


def inflated(stream: BytesIO, unzstd: Unzstd) -> BytesIO:
    if not unzstd:
        raise ValueError("the document is compressed")
    varint(stream)
    return BytesIO(unzstd(sized(stream).read()))


def bits(mask: int) -> list[int]:
    return [n for n in range(mask.bit_length()) if mask >> n & 1]


def child(corner: Cell, n: int, side: int) -> Cell:
    return tuple(c + side * digit for c, digit in zip(corner, (n >> 4, n >> 2 & 3, n & 3)))


class Payload:
    """The five streams of a mixed chunk."""

    def __init__(self, stream: BytesIO) -> None:
        self.palette, self.nodes, self.symbols, self.maps, self.cells = (
            sized(stream) for _ in range(5)
        )
        self.used: list[int] = []

    def value(self, symbol: int) -> int:
        if symbol == 1:
            self.used.append(number(self.palette, 4))
            return self.used[-1]
        return self.used[symbol - 2] if symbol else 0

    def node(self, corner: Cell, side: int) -> Iterator[Cube]:
        """A chunk or a block, whose children have this side."""
        mixed, solid = number(self.nodes, 8), number(self.nodes, 8)
        for n in bits(solid):
            yield child(corner, n, side), side, self.value(varint(self.symbols))
        for n in bits(mixed):
            inner = child(corner, n, side)
            yield from self.node(inner, 4) if side == 16 else self.brick(inner)

    def brick(self, corner: Cell) -> Iterator[Cube]:
        left, header = 2**64 - 1, varint(self.symbols)
        if header == 1:
            for n in range(64):
                yield child(corner, n, 1), 1, self.value(varint(self.symbols))
            return
        while left:
            value, mask = self.value(header >> 1), left
            if not header & 1:
                mask = sum(number(self.cells, 1) << 8 * i for i in bits(number(self.maps, 1)))
                header = varint(self.symbols)
            yield from ((child(corner, n, 1), 1, value) for n in bits(mask))
            left &= ~mask


class Extras:
    """What version 2 holds beside voxels."""

    def __init__(self) -> None:
        self.palette: dict[int, tuple[int, str]] = {}  # colour and name
        self.data: dict[Cell, Any] = {}

    def read(self, tag: int, items: BytesIO) -> None:
        value, size = 0, len(items.getvalue())
        while items.tell() < size:
            if tag == PALETTE:
                value += varint(items)
                self.palette[value] = varint(items), sized(items).read().decode()
            else:
                cell = place(items)
                self.data[cell] = json.load(sized(items))


def decode(document: bytes, unzstd: Unzstd = None, extras: Extras | None = None) -> Iterator[Cube]:
    """Yields the cubes of one value, and has filled `extras` by the end.

    `unzstd` is needed unless compression=none was asked for.
    """
    stream = BytesIO(document)
    is_known = stream.read(6) in (b"\x89ADFS\x01", b"\x89ADFS\x02")
    if not is_known or zlib.crc32(document[:-4]) != int.from_bytes(document[-4:], "little"):
        raise ValueError("not a whole ADFS document of version 1 or 2")
    while tag := number(stream, 1):
        if tag != CHUNK:
            items = sized(stream) if tag in (PALETTE, DATA) else inflated(stream, unzstd)
            if extras:
                extras.read(tag, items)
            continue
        corner = tuple(64 * n for n in place(stream))
        kind = number(stream, 1)
        if kind == SOLID:
            yield corner, 64, number(stream, 4)
        else:
            payload = sized(stream) if kind == MIXED else inflated(stream, unzstd)
            yield from (cube for cube in Payload(payload).node(corner, 16) if cube[2])
