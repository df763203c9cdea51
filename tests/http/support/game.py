"""A plain model of a world with cell data and records, and random edits of it."""

import copy
import itertools
from collections import Counter


def cells_of(low, high):
    return itertools.product(*(range(a, b + 1) for a, b in zip(low, high)))


def turned(offset, sides, op):
    """Where an offset in a box goes: mirrored, then turned by the right-hand rule."""
    offset, sides = list(offset), list(sides)
    if "mirror" in op:
        axis = "xyz".index(op["mirror"])
        offset[axis] = sides[axis] - 1 - offset[axis]
    right, up = (("xyz".index(op.get("axis", "y")) + step) % 3 for step in (1, 2))
    for _ in range(op.get("rotate", 0) // 90):
        offset[right], offset[up] = sides[up] - 1 - offset[up], offset[right]
        sides[right], sides[up] = sides[up], sides[right]
    return offset


class Game:
    """One revision. `data` and `records` hold pairs of data and revision."""

    def __init__(self):
        self.revision = 0
        self.voxels = {}
        self.data = {}
        self.records = {}

    def clone(self):
        other = copy.copy(self)
        other.voxels, other.data = dict(self.voxels), dict(self.data)
        other.records = dict(self.records)
        return other

    def edited(self, ops, find_source=None):
        after = self.clone()
        after.revision += 1
        for op in ops:
            after._apply(op, find_source)
        return after

    def changed_cells(self, before):
        """Those whose value or data differs."""
        values = self.voxels.items() ^ before.voxels.items()
        data = {c for c in {*self.data, *before.data} if self.data.get(c) != before.data.get(c)}
        return {cell for cell, _ in values} | data

    def report(self, before):
        cells = [c for c in self.changed_cells(before) if self.value(c) != before.value(c)]
        lost = {c: data for c, (data, _) in before.data.items() if c in cells or c not in self.data}
        removed, added = (
            Counter(str(game.value(c)) for c in cells if game.value(c)) for game in (before, self)
        )
        return {"changed": len(cells), "removed": removed, "added": added, "removed_data": lost}

    def value(self, cell):
        return self.voxels.get(cell, 0)

    def contents(self):
        return self.voxels, self.data, self.records

    def write(self, cell, value):
        if value != self.value(cell):
            self.data.pop(cell, None)
            self.voxels.pop(cell, None)
        if value:
            self.voxels[cell] = value

    def put(self, table, key, data):
        table.pop(key, None)
        if data is not None:
            table[key] = (data, self.revision)

    def _apply(self, op, find_source):
        if op["op"] == "set":
            for cell, value in {tuple(row[:3]): row[3] for row in op["voxels"]}.items():
                self.write(cell, value)
        elif op["op"] == "fill":
            for cell in cells_of(op["min"], op["max"]):
                self.write(cell, op["value"])
        elif op["op"] == "data":
            self.put(self.data, tuple(op["cell"]), op["data"])
        elif op["op"] == "record":
            self.put(self.records, op["key"], op["data"])
        else:
            self._copy(op, find_source(op) if "world" in op or "at" in op else self.clone())

    def _copy(self, op, source):
        sides = [b - a + 1 for a, b in zip(op["min"], op["max"])]
        for cell in cells_of(op["min"], op["max"]):
            if source.value(cell) not in op.get("skip", []):
                offset = turned([c - a for c, a in zip(cell, op["min"])], sides, op)
                target = tuple(a + b for a, b in zip(op["to"], offset))
                self.write(target, source.value(cell))
                self.put(self.data, target, source.data.get(cell, (None,))[0])


def read_game(world, limit=None, **query):
    """What a server has, in the form of Game.contents."""
    data, records = (
        [entry for page in world.pages(f"/{name}", limit=limit, **query) for entry in page[name]]
        for name in ("data", "records")
    )
    keys = [entry["key"].encode() for entry in records]
    if keys != sorted(set(keys)) or len({tuple(entry["cell"]) for entry in data}) != len(data):
        raise AssertionError("entries are repeated or out of order")
    return (
        dict(world.read(**query)),
        {tuple(entry["cell"]): (entry["data"], entry["revision"]) for entry in data},
        {entry["key"]: (entry["data"], entry["revision"]) for entry in records},
    )


def random_data(random):
    padding = "é" * random.choice([0, 0, 0, 40, 3000])
    return random.choice(
        [None, 0, False, [], {"items": [random.getrandbits(63), padding]}, padding]
    )


def random_box(random, side):
    """Near the origin, where eight chunks meet."""
    low = [random.randint(-side, 1) for _ in range(3)]
    return {"min": low, "max": [n + random.randint(0, side) for n in low]}


def random_ops(random, game, sources=(), find_source=None):
    """A few operations that succeed on `game`. `sources` lists fields for a copy."""
    ops = []
    for _ in range(random.randint(1, 4)):
        kind = random.choice(["set", "fill", "copy", "data", "data", "record"])
        if kind == "set":
            rows = [[*random_box(random, 4)["min"], random.randint(0, 3)] for _ in range(5)]
            more = [{"op": "set", "voxels": rows}]
        elif kind == "fill":
            more = [{"op": "fill", **random_box(random, 4), "value": random.randint(0, 3)}]
        elif kind == "copy":
            more = [random_copy(random, sources)]
        elif kind == "data":
            cells = random.sample(sorted(game.voxels), min(len(game.voxels), random.randint(1, 20)))
            more = [{"op": "data", "cell": cell, "data": random_data(random)} for cell in cells]
        else:
            keys = ["".join(random.choices('a/ż"\0', k=random.randint(1, 3))) for _ in range(9)]
            more = [{"op": "record", "key": key, "data": random_data(random)} for key in keys]
        game = game.edited(more, find_source)
        ops += more
    return ops


def random_copy(random, sources):
    op = {"op": "copy", **random_box(random, 4), "to": random_box(random, 4)["min"]}
    choices = {"mirror": "xyz", "axis": "xyz", "rotate": [90, 180, 270], "skip": [[0], [0, 2]]}
    op |= {name: random.choice(each) for name, each in choices.items() if random.random() < 0.6}
    return op | random.choice([{}, *sources])
