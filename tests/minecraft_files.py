"""Writes and reads Minecraft's files by the formats' rules, for the tests and the benchmarks.

In NBT here, a dict is a compound, a str a string, an int an int, a list a list and bytes a byte
array. Any other type is a Tag, with prismarine-nbt's name for it.
"""

import gzip
import io
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

TYPES = "end byte short int long float double byteArray string list compound intArray longArray"
TYPE_NAMES = TYPES.split()
NUMBERS = {"byte": "b", "short": "h", "int": "i", "long": "q", "float": "f", "double": "d"}
SECTOR_BYTES = 4096
GZIP, ZLIB, UNCOMPRESSED, LZ4 = 1, 2, 3, 4


class Tag(NamedTuple):
    type: str
    value: Any


def typed(value: Any) -> Tag:
    plain = {dict: "compound", str: "string", int: "int", list: "list", bytes: "byteArray"}
    return value if isinstance(value, Tag) else Tag(plain[type(value)], value)


def java_string(text: str) -> bytes:
    units = text.encode("utf-16-be", "surrogatepass")
    characters = "".join(chr(unit) for (unit,) in struct.iter_unpack(">H", units))
    data = characters.encode("utf-8", "surrogatepass").replace(b"\0", b"\xc0\x80")
    return struct.pack(">H", len(data)) + data


def payload(value: Any) -> bytes:
    kind, value = typed(value)
    if kind == "compound":
        return b"".join(nbt(*member) for member in value.items()) + b"\0"
    if kind == "string":
        return java_string(value)
    if kind == "list":
        item_type = TYPE_NAMES.index(typed(value[0]).type) if value else 0
        return struct.pack(">Bi", item_type, len(value)) + b"".join(map(payload, value))
    if kind in NUMBERS:
        return struct.pack(">" + NUMBERS[kind], value)
    if isinstance(value, bytes):
        return struct.pack(">i", len(value)) + value
    return struct.pack(f">i{len(value)}{NUMBERS[kind.removesuffix('Array')]}", len(value), *value)


def nbt(name: str, value: Any) -> bytes:
    return bytes([TYPE_NAMES.index(typed(value).type)]) + java_string(name) + payload(value)


def read_payload(file: io.BytesIO, kind: str) -> Any:
    def number(code: str) -> Any:
        return struct.unpack(">" + code, file.read(struct.calcsize(">" + code)))[0]

    if kind == "compound":
        members = {}
        while member_type := number("b"):
            name = read_payload(file, "string")
            members[name] = read_payload(file, TYPE_NAMES[member_type])
        return members
    if kind == "string":
        units = file.read(number("H")).replace(b"\xc0\x80", b"\0").decode("utf-8", "surrogatepass")
        return units.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    if kind == "list":
        item_type = TYPE_NAMES[number("b")]
        return [read_payload(file, item_type) for _ in range(number("i"))]
    if kind in NUMBERS:
        return number("i") if kind == "int" else Tag(kind, number(NUMBERS[kind]))
    return Tag(kind, [number(NUMBERS[kind.removesuffix("Array")]) for _ in range(number("i"))])


def read_nbt(gzipped: bytes) -> Any:
    """The root's value."""
    file = io.BytesIO(gzip.decompress(gzipped) + b"\0")
    (root,) = read_payload(file, "compound").values()
    return root


def block_state(name: str) -> dict[str, Any]:
    """The compound for a name such as a[b=c], with its properties out of order."""
    block, _, properties = name.rstrip("]").partition("[")
    pairs = [pair.split("=") for pair in reversed(properties.split(",")) if pair]
    return {"Name": block} | ({"Properties": dict(pairs)} if pairs else {})


def packed_indexes(indexes: Sequence[int], bits: int, spanning: bool) -> Tag:
    per_group = 64 if spanning else 64 // bits
    longs: list[int] = []
    for start in range(0, len(indexes), per_group):
        group = indexes[start : start + per_group]
        number = sum(index << bits * place for place, index in enumerate(group))
        count = -(-len(group) * bits // 64)
        longs += struct.unpack(f"<{count}q", number.to_bytes(8 * count, "little"))
    return Tag("longArray", longs)


def palette_and_indexes(
    names: Sequence[str], least_bits: int, spanning: bool
) -> tuple[list[dict[str, Any]], Tag]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    bits = max(least_bits, (len(numbers) - 1).bit_length())
    indexes = packed_indexes([numbers[name] for name in names], bits, spanning)
    return [block_state(name) for name in numbers], indexes


def section(y: int, names: Sequence[str], data_version: int) -> dict[str, Any]:
    """`names` has the 4,096 blocks with x running fastest, then z."""
    palette, indexes = palette_and_indexes(names, 4, spanning=data_version < 2529)
    if data_version < 2844:
        return {"Y": Tag("byte", y), "Palette": palette, "BlockStates": indexes}
    states = {"palette": palette} | ({"data": indexes} if len(palette) > 1 else {})
    return {"Y": Tag("byte", y), "block_states": states}


def chunk(x: int, z: int, sections: list[Any], entities: list[Any], data_version: int) -> bytes:
    root: dict[str, Any] = {"xPos": x, "zPos": z}
    if data_version < 2844:
        root = {"Level": root | {"Sections": sections, "TileEntities": entities}}
    else:
        root |= {"sections": sections, "block_entities": entities}
    return nbt("", root | {"DataVersion": data_version})


def stored(document: bytes, compression: int = ZLIB) -> bytes:
    """A chunk as a region holds it, after its length."""
    if compression == UNCOMPRESSED:
        return bytes([compression]) + document
    packed = gzip.compress(document) if compression == GZIP else zlib.compress(document)
    return bytes([compression]) + packed


def region(chunks: Mapping[tuple[int, int], bytes]) -> bytes:
    table = bytearray(2 * SECTOR_BYTES)
    sectors = bytearray()
    for (x, z), data in chunks.items():
        count = -(-(len(data) + 4) // SECTOR_BYTES)
        location = (2 + len(sectors) // SECTOR_BYTES) << 8 | min(count, 255)
        struct.pack_into(">I", table, 4 * (x % 32 + z % 32 * 32), location)
        sectors += (struct.pack(">I", len(data)) + data).ljust(count * SECTOR_BYTES, b"\0")
    return bytes(table + sectors)


def varints(numbers: Iterable[int]) -> Tag:
    """Each is below 16,384."""
    data = b"".join(bytes([n] if n < 128 else [n & 127 | 128, n >> 7]) for n in numbers)
    return Tag("byteArray", data)
