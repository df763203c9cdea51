"""Makes a Luanti world into parts of mapblocks, and those into ADFS."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from .._adfs_encoder import encode_adfs
from .._arguments import Cell, UpAxis
from .files import File, SourceError, Unreadable, outermost
from .luanti_map import JOURNAL_SUFFIXES, Map, Row, find_journals, open_map
from .mapblock import SIDE, Nodes, decode_mapblock
from .save import Part, Save, Skip

MAP, SETTINGS = "map.sqlite", "world.mt"
OTHER_DATABASES = {
    "auth.sqlite": "accounts",
    "players.sqlite": "players",
    "mod_storage.sqlite": "what mods have stored",
    "rollback.sqlite": "a log of changes",
}
BACKEND = re.compile(rb"^[ \t]*backend[ \t]*=[ \t]*(\S+)", re.MULTILINE)

MAPBLOCKS_PER_PART = 2048
MAX_CELL_DATA_BYTES = 256 << 10
# About what Python needs for a name or a node's metadata, besides the text.
ENTRY_BYTES = 200


@dataclass(frozen=True)
class Mapblock:
    place: str
    position: Cell
    nodes: Nodes

    @property
    def size_bytes(self) -> int:
        texts = [*filter(None, self.nodes.names), *self.nodes.metadata.values()]
        return self.nodes.indexes.nbytes + sum(ENTRY_BYTES + len(text) for text in texts)


def is_world_file(name: str) -> bool:
    return name in (MAP, SETTINGS, *OTHER_DATABASES, *(MAP + each for each in JOURNAL_SUFFIXES))


def is_world(files: Sequence[File]) -> bool:
    return any(file.path.name in (MAP, SETTINGS) for file in files)


@contextmanager
def open_world(files: Sequence[File], up: UpAxis | None) -> Iterator[Save[Mapblock]]:
    worlds = {file.path.parent for file in files if file.path.name in (MAP, SETTINGS)}
    folder = outermost(list(worlds))
    own = {file.path.name: file for file in files if file.path.parent == folder}
    if SETTINGS in own:
        _check_backend(own[SETTINGS])
    if MAP not in own:
        raise SourceError(f"{own[SETTINGS].path} has no {MAP} beside it")
    left_out = [
        Skip(str(own[name].path), f"{content}, not blocks", is_loss=False)
        for name, content in OTHER_DATABASES.items()
        if name in own
    ]
    left_out += [
        Skip(f"{each}/", "another world", is_loss=False) for each in sorted(worlds - {folder})
    ]
    with open_database(own[MAP], files, up, left_out) as save:
        yield save


@contextmanager
def open_database(
    database: File, neighbors: Sequence[File], up: UpAxis | None, left_out: Sequence[Skip] = ()
) -> Iterator[Save[Mapblock]]:
    journals = find_journals(database, neighbors)
    with open_map(database, journals) as blocks:
        yield Save(
            title=str(database.path),
            files=[database, *journals],
            parts=_parts(database, blocks),
            work=blocks.count(),
            format="adfs",
            encode=partial(_encode, is_z_up=up == "z"),
            up=None,
            left_out=left_out,
        )


def _check_backend(settings: File) -> None:
    try:
        backends = BACKEND.findall(next(settings.contents(), b""))
    except Unreadable as error:
        raise SourceError(f"{settings.path} cannot be read: {error}") from None
    if backends and backends[-1] != b"sqlite3":
        raise SourceError(
            f"{settings.path} names the backend {backends[-1].decode(errors='replace')}, and only "
            "sqlite3 is read; convert the world with the Luanti server's --migrate sqlite3"
        )


def _parts(database: File, blocks: Map) -> Iterator[Part[Mapblock]]:
    all_rows = blocks.rows()
    while rows := list(islice(all_rows, MAPBLOCKS_PER_PART)):
        yield Part(database, len(rows), partial(_read_mapblocks, blocks, rows))


def _read_mapblocks(blocks: Map, rows: Sequence[Row]) -> Iterator[Mapblock | Skip]:
    for row in rows:
        if row.position is None:
            yield Skip(f"mapblock {','.join(map(repr, row.key))}", "its key is not a position")
            continue
        place = f"mapblock {_spell(row.position)}"
        try:
            mapblock = Mapblock(place, row.position, decode_mapblock(blocks.blob(row)))
        except Unreadable as error:
            yield Skip(place, str(error))
            continue
        yield from _drop_unstorable_metadata(mapblock)
        if any(mapblock.nodes.names):
            yield mapblock


def _drop_unstorable_metadata(mapblock: Mapblock) -> Iterator[Skip]:
    """The server would refuse the whole mapblock for it."""
    nodes = mapblock.nodes
    for node, text in list(nodes.metadata.items()):
        is_air = nodes.names[nodes.indexes[node]] is None
        if is_air or len(text) > MAX_CELL_DATA_BYTES:
            del nodes.metadata[node]
            place = f"metadata of node {_spell(_cell_of(mapblock, node))}"
            too_large = f"it takes {len(text)} bytes, and a cell holds {MAX_CELL_DATA_BYTES}"
            yield Skip(place, "the node is air" if is_air else too_large, is_loss=not is_air)


def _encode(mapblocks: Sequence[Mapblock], is_z_up: bool) -> bytes:
    def turned(point: Cell) -> Cell:
        x, y, z = point
        return (x, -1 - z, y) if is_z_up else point

    value_of: dict[str, int] = {}
    blocks, data = {}, []
    for mapblock in mapblocks:
        nodes = mapblock.nodes
        values = [
            value_of.setdefault(name, len(value_of) + 1) if name else 0 for name in nodes.names
        ]
        indexes = nodes.indexes.transpose(0, 2, 1)[:, ::-1] if is_z_up else nodes.indexes
        blocks[turned(mapblock.position)] = np.array(values, np.uint32)[indexes]
        data += [(turned(_cell_of(mapblock, node)), text) for node, text in nodes.metadata.items()]
    return encode_adfs(blocks, list(value_of), data)


def _cell_of(mapblock: Mapblock, node: Cell) -> Cell:
    x, y, z = (SIDE * corner + step for corner, step in zip(mapblock.position, node))
    return x, y, z


def _spell(point: Cell) -> str:
    return ",".join(map(str, point))
