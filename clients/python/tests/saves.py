"""Writes the files of Luanti and Minecraft worlds, one node or block at a time."""

import contextlib
import itertools
import sqlite3
import struct
import zipfile
import zlib
from dataclasses import dataclass, field

import harness  # noqa: F401
import zstandard
from minecraft_files import Tag, nbt, region


def sized(content, length_format=">H"):
    return struct.pack(length_format, len(content)) + content


def zip_folder(folder, destination, top="", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(destination, "w", method) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, f"{top}{path.relative_to(folder)}")
    return destination


@dataclass
class Metadata:
    fields: dict = field(default_factory=dict)
    private: tuple = ()
    inventory: bytes = b"EndInventory\n"


def mapblock(nodes, metadata=None, version=29):
    """`nodes` gives a name and a param2 by x, y and z from 0 to 15. The rest is air."""
    every = [nodes.get((x, y, z), ("air", 0)) for z, y, x in itertools.product(range(16), repeat=3)]
    ids = {name: 3 * n for n, name in enumerate(dict.fromkeys(name for name, _ in every))}
    names = struct.pack(">BH", 0, len(ids))
    names += b"".join(struct.pack(">H", n) + sized(name.encode()) for name, n in ids.items())
    content = struct.pack(">4096H", *(ids[name] for name, _ in every))
    content += b"\x0f" * 4096 + bytes(param2 for _, param2 in every)
    entries = _metadata(metadata or {}, has_private=version >= 28)
    objects = b"\0\0\1\7" + bytes(12) + sized(b"a dropped item")
    timestamp, timers, lighting = b"\xff" * 4, b"\x0a\0\0", b"\xff\xff" * (version >= 27)
    if version >= 29:
        rest = b"\0" + lighting + timestamp + names + b"\2\2" + content + entries + objects + timers
        return bytes([version]) + zstandard.compress(rest)
    streams = zlib.compress(content) + zlib.compress(entries)
    return bytes([version, 0]) + lighting + b"\2\2" + streams + objects + timestamp + names + timers


def _metadata(by_node, has_private):
    if not by_node:
        return b"\0"
    content = struct.pack(">BH", 2 if has_private else 1, len(by_node))
    for (x, y, z), entry in by_node.items():
        content += struct.pack(">HI", 256 * z + 16 * y + x, len(entry.fields))
        for key, value in entry.fields.items():
            content += sized(key) + sized(value, ">I") + bytes([key in entry.private]) * has_private
        content += entry.inventory
    return content


def write_map(path, blobs, has_columns=False):
    """`blobs` are by the mapblock's x, y and z."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        if has_columns:
            database.execute(
                "CREATE TABLE blocks (x INTEGER, y INTEGER, z INTEGER, data BLOB, "
                "PRIMARY KEY (x, z, y))"
            )
            rows = [(*position, blob) for position, blob in blobs.items()]
            database.executemany("INSERT INTO blocks VALUES (?, ?, ?, ?)", rows)
        else:
            database.execute("CREATE TABLE blocks (pos INT PRIMARY KEY, data BLOB)")
            rows = [(z * 2**24 + y * 2**12 + x, blob) for (x, y, z), blob in blobs.items()]
            database.executemany("INSERT INTO blocks VALUES (?, ?)", rows)
    return path


def chunk(x, z, name, **more):
    """Of Minecraft 1.20. Its only block is at 1, 2, 3 from its corner at y = 0."""
    longs = [0] * 256
    longs[16 * 2 + 3] = 1 << 4
    palette = [{"Name": "minecraft:air"}, {"Name": name}]
    states = {"palette": palette, "data": Tag("longArray", longs)}
    sections = [{"Y": Tag("byte", 0), "block_states": states}]
    return nbt("", {"DataVersion": 3700, "xPos": x, "zPos": z, "sections": sections, **more})


def legacy_chunk(x, z):
    sections = [{"Y": Tag("byte", 0), "Blocks": b"\1" * 4096, "Data": bytes(2048)}]
    return nbt("", {"DataVersion": 1343, "Level": {"xPos": x, "zPos": z, "Sections": sections}})


def write_region(path, chunks):
    """`chunks` are by x and z, each as its compression's number and its compressed bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(region(chunks))
    return path
