"""Takes Anvil region files apart into chunks, and puts chunks together as a region.

A region is sectors of 4 KiB. The first has, for each of 32 x 32 slots, the sector where its chunk
starts (3 bytes) and how many it takes (1 byte); the second has times. A chunk is a length
(4 bytes), which counts the compression (1 byte) and the NBT. Numbers are big-endian.
"""

import re
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO

from .files import File, Unreadable
from .save import Skip

REGION_NAME = re.compile(r"r\.(-?\d+)\.(-?\d+)\.mca")
EXTERNAL_NAME = "c.{}.{}.mcc"
REGION_SIDE = 32
SECTOR_BYTES = 4096
HEADER_BYTES = 2 * SECTOR_BYTES
MAX_SECTOR_COUNT = 255
LOCATIONS = struct.Struct(f">{REGION_SIDE**2}I")
CHUNK_HEAD = struct.Struct(">IB")
GZIP, ZLIB, EXTERNAL_FLAG = 1, 2, 128

MAX_CHUNK_BYTES = 32 << 20
MAX_INSPECTED_BYTES = 1 << 20
# The NBT tag in which a section kept its 4,096 numeric block ids.
LEGACY_BLOCKS_TAG = b"\x07\x00\x06Blocks\x00\x00\x10\x00"


@dataclass(frozen=True)
class Chunk:
    place: str
    slot: int
    compression: int
    content: bytes

    @property
    def size_bytes(self) -> int:
        return len(self.content)


def read_chunks(region: File, external: Mapping[str, File]) -> Iterator[Chunk | Skip]:
    """`external` has the .mcc files beside the region, by name."""
    if not region.size_bytes:
        return
    try:
        with region.open() as stream:
            header = stream.read(HEADER_BYTES)
            if len(header) < HEADER_BYTES:
                raise Unreadable(f"it ends after {len(header)} bytes, within its header")
            for slot, location in enumerate(LOCATIONS.unpack_from(header)):
                if location:
                    yield _read_chunk(region, stream, slot, location >> 8, external)
    except Unreadable as error:
        yield Skip(str(region.path), str(error))


def encode_region(chunks: Sequence[Chunk]) -> bytes:
    region = bytearray(HEADER_BYTES)
    for chunk in chunks:
        first_sector = len(region) // SECTOR_BYTES
        region += CHUNK_HEAD.pack(1 + len(chunk.content), chunk.compression)
        region += chunk.content
        region += bytes(-len(region) % SECTOR_BYTES)
        # The server goes by the chunk's own length, so it may be longer than a count can say.
        count = min(len(region) // SECTOR_BYTES - first_sector, MAX_SECTOR_COUNT)
        struct.pack_into(">I", region, 4 * chunk.slot, first_sector << 8 | count)
    return bytes(region)


def external_names(region_name: str) -> list[str]:
    """Of the files in which the game would keep chunks that are too large for this region."""
    return [EXTERNAL_NAME.format(*_position(region_name, slot)) for slot in range(REGION_SIDE**2)]


def _position(region_name: str, slot: int) -> tuple[int, int]:
    """A slot's x and z, in chunks. A region that was renamed is taken to be at 0, 0."""
    z, x = divmod(slot, REGION_SIDE)
    if named := REGION_NAME.fullmatch(region_name):
        return x + REGION_SIDE * int(named[1]), z + REGION_SIDE * int(named[2])
    return x, z


def _read_chunk(
    region: File, stream: IO[bytes], slot: int, sector: int, external: Mapping[str, File]
) -> Chunk | Skip:
    x, z = _position(region.path.name, slot)
    place = f"{region.path}, chunk {x},{z}"
    try:
        compression, content = _read_sectors(stream, sector)
        if compression & EXTERNAL_FLAG:
            compression -= EXTERNAL_FLAG
            content = _read_external(EXTERNAL_NAME.format(x, z), external)
    except Unreadable as error:
        return Skip(place, str(error))
    if _is_legacy(compression, content):
        return Skip(place, "it is from before Minecraft 1.13; use the game's Optimize World first")
    return Chunk(place, slot, compression, content)


def _read_sectors(stream: IO[bytes], sector: int) -> tuple[int, bytes]:
    if sector * SECTOR_BYTES < HEADER_BYTES:
        raise Unreadable("it starts within the region's header")
    stream.seek(sector * SECTOR_BYTES)
    head = stream.read(CHUNK_HEAD.size)
    if len(head) < CHUNK_HEAD.size:
        raise Unreadable("it starts past the end of the file")
    length, compression = CHUNK_HEAD.unpack(head)
    if not 0 < length <= MAX_CHUNK_BYTES:
        raise Unreadable(f"its length is {length}, not from 1 to {MAX_CHUNK_BYTES} bytes")
    content = stream.read(length - 1)
    if len(content) < length - 1:
        raise Unreadable("it is cut short by the end of the file")
    return compression, content


def _read_external(name: str, external: Mapping[str, File]) -> bytes:
    if name not in external:
        raise Unreadable(f"it is kept in {name}, which is missing")
    if external[name].size_bytes > MAX_CHUNK_BYTES:
        raise Unreadable(f"it is kept in {name}, which has over {MAX_CHUNK_BYTES} bytes")
    return b"".join(external[name].contents())


def _is_legacy(compression: int, content: bytes) -> bool:
    """Whether it has numeric blocks and no palette, so that the server would surely refuse it.

    An upgraded world can have such chunks by the thousand, and the server names only one a request.
    """
    if compression not in (GZIP, ZLIB):
        return False
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # either header
    try:
        nbt = inflater.decompress(content, MAX_INSPECTED_BYTES)
    except zlib.error:
        return False
    has_palette = b"Palette" in nbt or b"palette" in nbt
    return inflater.eof and not has_palette and LEGACY_BLOCKS_TAG in nbt
