"""Worlds of named blocks, and the files that hold them."""

import gzip
import itertools
import math
import struct
import zlib

from minecraft_files import block_state, chunk, nbt, palette_and_indexes, section, typed

from .case import ServerTest

AIR = "minecraft:air"
CHEST = "minecraft:chest[facing=north,type=single]"


def xyz(cell):
    return dict(zip("xyz", cell))


def moved(cells, offset):
    return {tuple(map(sum, zip(cell, offset))): held for cell, held in cells.items()}


def in_game_order(blocks, corner, size):
    order = itertools.product(range(size[1]), range(size[2]), range(size[0]))
    return [blocks.get((corner[0] + x, corner[1] + y, corner[2] + z), AIR) for y, z, x in order]


def chunks_of(blocks, entities, data_version):
    """Maps each chunk's place to its NBT."""
    columns = {}
    for x, y, z in sorted({(x >> 4, y >> 4, z >> 4) for x, y, z in blocks}):
        names = in_game_order(blocks, (16 * x, 16 * y, 16 * z), (16, 16, 16))
        columns.setdefault((x, z), [{"Y": -100}]).append(section(y, names, data_version))
    listed = {place: [] for place in columns}
    for cell, entity in entities.items():
        listed[cell[0] >> 4, cell[2] >> 4].append(xyz(cell) | entity)
    return {p: chunk(*p, columns[p], listed[p], data_version) for p in columns}


def litematic_region(corner, size, blocks, entities, from_high_side=(False, False, False)):
    """`blocks` and `entities` count from the corner."""
    palette, indexes = palette_and_indexes(in_game_order(blocks, (0, 0, 0), size), 2, spanning=True)
    sides = list(zip(corner, size, from_high_side))
    return {
        "Position": xyz(low + (side - 1) * high for low, side, high in sides),
        "Size": xyz(-side if high else side for _, side, high in sides),
        "BlockStatePalette": palette,
        "BlockStates": indexes,
        "TileEntities": [xyz(cell) | entity for cell, entity in entities.items()],
    }


def litematic_file(regions):
    return gzip.compress(nbt("", {"Version": 6, "Regions": regions}))


def structure_file(blocks, entities, with_variants=False):
    numbers = {name: number for number, name in enumerate(dict.fromkeys(blocks.values()))}
    palette = [block_state(name) for name in numbers]
    listed = [
        {"pos": list(cell), "state": numbers[name]}
        | ({"nbt": entities[cell]} if cell in entities else {})
        for cell, name in blocks.items()
    ]
    palettes = {"palettes": [palette, palette[::-1]]} if with_variants else {"palette": palette}
    return gzip.compress(nbt("", {"size": [1, 1, 1], "blocks": listed} | palettes))


def mts_file(version, size, nodes):
    """A node is its name, param1 and param2."""
    order = itertools.product(*map(range, size[::-1]))
    listed = [nodes.get((x, y, z), ("air", 127, 0)) for z, y, x in order]
    names = sorted({name for name, _, _ in listed})
    head = struct.pack(">4s4H", b"MTSM", version, *size) + bytes(size[1] * (version >= 3))
    head += struct.pack(">H", len(names))
    head += b"".join(struct.pack(">H", len(name)) + name.encode() for name in names)
    ids = b"".join(struct.pack(">H", names.index(name)) for name, _, _ in listed)
    return head + zlib.compress(ids + bytes(node[part] for part in (1, 2) for node in listed))


def json_payload(value):
    kind, value = typed(value)
    if kind == "compound":
        return {name: json_tag(member) for name, member in value.items()}
    if kind == "list":
        item_type = typed(value[0]).type if value else "end"
        return {"type": item_type, "value": [json_payload(item) for item in value]}
    if kind in ("long", "longArray"):
        longs = [value] if kind == "long" else value
        halves = [list(struct.unpack(">2i", struct.pack(">q", long))) for long in longs]
        return halves[0] if kind == "long" else halves
    if kind in ("float", "double") and (math.isinf(value) or str(value) == "-0.0"):
        return {"inf": "Infinity", "-inf": "-Infinity", "-0.0": "-0"}[str(value)]
    return value


def json_tag(value):
    return {"type": typed(value).type, "value": json_payload(value)}


def cell_data(entities):
    return {
        cell: {"id": entity["id"], "nbt": json_tag({k: v for k, v in entity.items() if k != "id"})}
        for cell, entity in entities.items()
    }


class GameFileTest(ServerTest):
    def blocks_of(self, world, **box):
        names = world.get("/palette").json["palette"]
        return {cell: names[str(value)]["name"] for cell, value in world.read(**box).items()}

    def data_of(self, world):
        pages = world.pages("/data")
        return {tuple(entry["cell"]): entry["data"] for page in pages for entry in page["data"]}

    def assert_has(self, world, blocks, entities):
        self.assert_same_cells(self.blocks_of(world), blocks)
        self.assertEqual(self.data_of(world), cell_data(entities))

    def random_blocks(self, size, kinds, share=0.5):
        names = [f"mod:block_{n}" + f"[age={n},lit=true]" * (n % 2) for n in range(kinds)]
        cells = itertools.product(*map(range, size))
        return {cell: self.random.choice(names) for cell in cells if self.random.random() < share}

    def add_chests(self, blocks, count=3):
        """Turns some blocks into chests, and gives their entities."""
        cells = self.random.sample(sorted(blocks), min(count, len(blocks)))
        blocks.update(dict.fromkeys(cells, CHEST))
        return {
            cell: {"id": "minecraft:chest", "Items": [{"count": self.random.randrange(64)}]}
            for cell in cells
        }
