"""A world as a plain dictionary: slow, and obviously right."""

import math
import struct

INT32_MIN = -(1 << 31)
INT32_MAX = (1 << 31) - 1
UINT32_MAX = (1 << 32) - 1
BIN_VOXEL = struct.Struct("<3iI")


def pack_voxels(rows):
    return b"".join(BIN_VOXEL.pack(*row) for row in rows)


def unpack_voxels(data):
    return list(BIN_VOXEL.iter_unpack(data))


class Model(dict):
    """Maps (x, y, z) to a value, and holds no empty cell."""

    @classmethod
    def of(cls, rows):
        """The world that these (x, y, z, value) rows make."""
        model = cls()
        model.apply(rows)
        return model

    @classmethod
    def from_listing(cls, rows):
        """Like `of`, for the server's output, which may hold no repeated or empty cell."""
        model = cls(((x, y, z), value) for x, y, z, value in rows if value)
        if len(model) != len(rows):
            raise AssertionError(f"{len(rows)} rows list only {len(model)} solid cells")
        return model

    def apply(self, rows):
        """Makes one edit, and returns how many cells it changed."""
        changed = 0
        for cell, value in {(x, y, z): value for x, y, z, value in rows}.items():
            changed += self.pop(cell, 0) != value
            if value:
                self[cell] = value
        return changed

    def rows(self):
        return [[*cell, value] for cell, value in self.items()]

    def within(self, low, high):
        return Model(
            (cell, value)
            for cell, value in self.items()
            if all(low[axis] <= cell[axis] <= high[axis] for axis in range(3))
        )

    def bounds(self):
        if not self:
            return None
        axes = list(zip(*self))
        return {"min": [min(axis) for axis in axes], "max": [max(axis) for axis in axes]}

    def chunks(self):
        return {(x >> 6, y >> 6, z >> 6) for x, y, z in self}

    def cast(self, origin, direction, max_distance=math.inf, ignore=()):
        """Tests a ray against every cell, and answers as the server does, less `point`.

        Where a ray only touches an edge the server may answer otherwise.
        """
        length = math.hypot(*direction)
        unit = [component / length for component in direction]
        entries = (
            (*entry, cell)
            for cell, value in self.items()
            if value not in ignore and (entry := enter_cell(cell, origin, unit))
        )
        distance, normal, cell = min(entries, default=(math.inf, None, None))
        if cell is None or distance > max_distance:
            return {"hit": False}
        return {
            "hit": True,
            "voxel": list(cell),
            "value": self[cell],
            "distance": distance,
            "normal": normal,
            "inside": normal == [0, 0, 0],
        }


def enter_cell(cell, origin, unit):
    """The slab test: the distance and normal where a ray enters a cell, or None."""
    enter, leave, entry_axis = -math.inf, math.inf, None
    for axis in range(3):
        low = cell[axis] - origin[axis]
        if unit[axis] == 0:
            if not low <= 0 < low + 1:
                return None
            continue
        near, far = sorted((low / unit[axis], (low + 1) / unit[axis]))
        if near > enter:
            enter, entry_axis = near, axis
        leave = min(leave, far)
        if leave <= max(enter, 0):
            return None
    normal = [0, 0, 0]
    if enter >= 0:
        normal[entry_axis] = -1 if unit[entry_axis] > 0 else 1
    return max(enter, 0), normal
