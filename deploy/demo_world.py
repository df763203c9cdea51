#!/usr/bin/env python3
"""Generates an island and loads it into a voxeld world as one edit.

The world has y up, the sea's top layer at y = 0, and colours (0xFFrrggbb) for values.
"""

import argparse
import itertools
import json
import math
import random
import struct
import sys
import urllib.error
import urllib.request
from collections.abc import Iterator, Sequence
from pathlib import Path

Spot = tuple[int, int]
Cell = tuple[int, int, int]
Shades = Sequence[int]

RECORD = struct.Struct("<3iI")
OPAQUE = 0xFF000000

SEA_RADIUS = 128
BOTTOM = -10
BEACH_TOP = 2
TREE_LINE = 33
SNOW_LINE = 44

# What is placed by hand stands at +x and +z, in front of the mountains.
PEAKS = [((-30, -34), 58, 62), ((14, -52), 38, 36), ((-58, 8), 34, 27)]  # spot, radius, height
VILLAGE, VILLAGE_RADIUS, VILLAGE_LEVEL = (26, 34), 33, 5
CAPE, CAPE_LEVEL = (88, -26), 13
FARM, FARM_RADIUS, FARM_LEVEL = (-28, 56), 19, 8
BAY = (76, 56)
ISLET = (14, 106)

WATER = [0x7FE0D6, 0x5FD3D4, 0x45C2D2, 0x34B0CE, 0x2A9FC8, 0x2490C0, 0x2083B8, 0x1D78B0, 0x1B6FA9]
FOAM = 0xE4F7F4
SAND = [0xE3CE94, 0xEBD9A3, 0xF1E2B2]
GRASS = [0x55963D, 0x61A343, 0x6EAF48, 0x7DB94F, 0x8FC258]
MOOR = [0x6F8F4A, 0x7F9853, 0x8E9C60]
ROCK = [0x77757B, 0x858287, 0x949091, 0x817C7E, 0xA29C98]
SNOW = [0xE9F0F8, 0xF8FBFF]
SOIL = 0x86623F
PATH = [0xC4B08A, 0xCFBD98]
FLOWERS = [0xF4D64A, 0xF5F2EA, 0xE2574C, 0xB58AE0]
CROPS = [(0xE6C34F, 0xD1A93C), (0x9B7FD4, 0x6EAF48), (0x4E9A3C, SOIL), (0xEDD36B, 0xDDBB4C)]
PINE = [0x22573A, 0x2A6642, 0x347549]
OAK = [0x357A32, 0x418C38, 0x52A040]
BIRCH = [0x8DB83F, 0xA2C84B, 0xB7D45C]
MAPLE = [0xCE5A26, 0xE27A2D, 0xEE9D38]
CHERRY = [0xE78FB0, 0xF2A9C4, 0xFAC6D8]
WALLS = [0xF4EDDC, 0xF2DDB0, 0xEFD0C0, 0xDCE8EC]
ROOFS = [(0xB9472F, 0xC9573A), (0xCB6A35, 0xDA7C42), (0x44607F, 0x527092)]
BARK, PLANK, WHITE, RED, IRON, GLASS, LAMP = (
    0x63452C,
    0xA87C4F,
    0xF7F5EF,
    0xD63A32,
    0x33383F,
    0x3E6488,
    0xFFE27A,
)


def smoothstep(low: float, high: float, value: float) -> float:
    t = min(max((value - low) / (high - low), 0.0), 1.0)
    return t * t * (3 - 2 * t)


def mix(first: float, second: float, share: float) -> float:
    return first + (second - first) * share


def shade(shades: Shades, level: float) -> int:
    """Picks by a level from -1 to 1."""
    return shades[min(max(int((level + 1) / 2 * len(shades)), 0), len(shades) - 1)]


def disc(radius: float) -> Iterator[Spot]:
    span = range(-int(radius), int(radius) + 1)
    return ((x, z) for x in span for z in span if x * x + z * z <= radius * radius)


class Noise:
    """Smooth value noise from about -1 to 1."""

    PERIOD = 64

    def __init__(self, chance: random.Random) -> None:
        span = range(self.PERIOD)
        self.lattice = [[chance.uniform(-1, 1) for _ in span] for _ in span]

    def at(self, x: float, z: float, wavelength: float) -> float:
        # The lattice is turned so that its axes do not show along those of the voxels.
        i, u = divmod((0.8 * x + 0.6 * z) / wavelength + 0.37, 1)
        j, v = divmod((0.8 * z - 0.6 * x) / wavelength + 0.61, 1)
        u, v = u * u * (3 - 2 * u), v * v * (3 - 2 * v)
        row, column = int(i) % self.PERIOD, int(j) % self.PERIOD
        near, far = self.lattice[row - 1], self.lattice[row]
        return mix(mix(near[column - 1], near[column], v), mix(far[column - 1], far[column], v), u)

    def layered(self, x: float, z: float, wavelength: float) -> float:
        return self.at(x, z, wavelength) * 0.75 + self.at(z + 97, x, wavelength / 2.3) * 0.35


class Terrain:
    """The ground's height and colour for every column of a round piece of sea."""

    def __init__(self, chance: random.Random) -> None:
        self.coast, self.hills, self.ridges, self.tint = (Noise(chance) for _ in range(4))
        self.exact = {spot: self.elevation(spot) for spot in disc(SEA_RADIUS - 0.5)}
        self.height = {spot: round(level) for spot, level in self.exact.items()}
        self.surface = {spot: self.surface_colour(spot) for spot in self.height}

    def inland(self, spot: Spot) -> float:
        """Roughly how far the spot is from the shore; negative at sea."""
        wobble = self.coast.layered(*spot, 30)
        main = 93 + 12 * wobble - math.dist(spot, (-5, -5))
        main -= 24 * smoothstep(42, 0, math.dist(spot, BAY))
        cape = 19 + 4 * wobble - math.dist(spot, CAPE)
        islet = 8 + 3 * wobble - math.dist(spot, ISLET)
        return max(main, cape, islet)

    def elevation(self, spot: Spot) -> float:
        inland = self.inland(spot)
        if inland < 0:
            rim = smoothstep(SEA_RADIUS - 14, SEA_RADIUS, math.hypot(*spot))
            return max(0.5 + inland * 0.38 - 4 * rim * min(-inland / 6, 1), BOTTOM + 1)
        level = 0.5 + min(inland * 0.24, 4)
        level += smoothstep(7, 36, inland) * (6 + 8 * self.hills.layered(*spot, 27))
        mountains = max(
            height * max(1 - math.dist(spot, peak) / radius, 0) ** 1.15
            for peak, radius, height in PEAKS
        )
        if mountains:
            crest = 1 - 2 * abs(self.ridges.layered(*spot, 19))
            level += mountains * (0.86 + 0.2 * crest) * smoothstep(0, 16, inland)
        ragged = 3 * self.ridges.at(*spot, 5)
        level = mix(level, CAPE_LEVEL, smoothstep(17, 11, math.dist(spot, CAPE) + ragged))
        for centre, radius, flat in (
            (VILLAGE, VILLAGE_RADIUS, VILLAGE_LEVEL),
            (FARM, FARM_RADIUS, FARM_LEVEL),
        ):
            share = smoothstep(radius + 14, radius - 3, math.dist(spot, centre))
            level = mix(level, flat, share * smoothstep(2, 14, inland))
        return level

    def slope(self, spot: Spot) -> float:
        x, z = spot
        here, level = self.exact[spot], self.exact.get
        along_x = level((x + 1, z), here) - level((x - 1, z), here)
        along_z = level((x, z + 1), here) - level((x, z - 1), here)
        return math.hypot(along_x, along_z) / 2

    def surface_colour(self, spot: Spot) -> int:
        height, slope = self.height[spot], self.slope(spot)
        tint = self.tint.layered(*spot, 13)
        if height + 7 * tint > SNOW_LINE and slope < 2.6:
            return shade(SNOW, tint)
        if height > 0 and (slope > 1.35 or height + 6 * tint > TREE_LINE):
            return self.stratum(height)
        if height <= BEACH_TOP:
            return SAND[max(height, 0)]
        return shade(MOOR if height + 6 * tint > TREE_LINE - 7 else GRASS, tint)

    @staticmethod
    def stratum(y: int) -> int:
        return ROCK[y // 3 % len(ROCK)]

    def water_colour(self, spot: Spot) -> int:
        level = self.exact[spot]
        if level > 0.05 or (-1.3 < level < -0.95 and self.tint.at(*spot, 7) > 0.1):
            return FOAM
        return shade(WATER, -level / 4.5 - 1 + 0.14 * self.tint.at(spot[0], spot[1] * 3, 14))

    def column(self, spot: Spot) -> list[int]:
        """The colours from BOTTOM up."""
        height, surface = self.height[spot], self.surface[spot]
        colours = [self.stratum(y) for y in range(BOTTOM, height)]
        if height <= 0:
            return colours + [SAND[0]] * (height < 0) + self.sea(spot, min(height + 1, 0))
        if surface not in ROCK:
            colours[-1] = surface
            colours[-2] = surface if surface in SAND or surface in SNOW else SOIL
        return colours + [surface]

    def sea(self, spot: Spot, lowest: int) -> list[int]:
        return [WATER[-1]] * -lowest + [self.water_colour(spot)]


class Scene:
    """The terrain and all that stands on it."""

    def __init__(self, seed: int) -> None:
        self.chance = random.Random(seed)
        self.terrain = Terrain(self.chance)
        self.cells: dict[Cell, int] = {}
        self.taken: set[Spot] = set()

    def above(self, x: int, z: int) -> Cell:
        return x, max(self.terrain.height[x, z], 0) + 1, z

    def claim(self, x: int, z: int, radius: float) -> None:
        self.taken.update((x + dx, z + dz) for dx, dz in disc(radius))

    def box(self, low: Cell, high: Cell, colour: int) -> None:
        for x, y, z in itertools.product(*(range(a, b + 1) for a, b in zip(low, high))):
            self.cells[x, y, z] = colour

    def layer(self, centre: Cell, radius: float, colour: int) -> None:
        x, y, z = centre
        for dx, dz in disc(radius):
            self.cells[x + dx, y, z + dz] = colour

    def records(self) -> bytes:
        """In the `bin` format. Later records win, so buildings may cut into the ground."""
        pack = RECORD.pack
        ground = (
            pack(x, y, z, OPAQUE | colour)
            for x, z in self.terrain.height
            for y, colour in enumerate(self.terrain.column((x, z)), BOTTOM)
        )
        built = (pack(*cell, OPAQUE | colour) for cell, colour in self.cells.items())
        return b"".join(itertools.chain(ground, built))


def add_broadleaf(scene: Scene, foot: Cell, leaves: Shades) -> None:
    x, y, z = foot
    radius = scene.chance.uniform(2.4, 4.0)
    middle = y + int(radius) + scene.chance.randint(2, 3)
    for dy in range(1 - int(radius), int(radius) + 1):
        for dx, dz in disc(math.sqrt(radius**2 - dy**2)):
            light = dy / radius + scene.chance.uniform(-0.4, 0.4)
            scene.cells[x + dx, middle + dy, z + dz] = shade(leaves, light)
    scene.box((x, y - 1, z), (x, middle, z), WHITE if leaves is BIRCH else BARK)


def add_pine(scene: Scene, foot: Cell) -> None:
    x, y, z = foot
    height = scene.chance.randint(7, 12)
    scene.box((x, y - 1, z), (x, y + 2, z), BARK)
    for down in range(height):
        radius = 0.5 + down * 0.3 - (0.7 if down % 2 and down > 1 else 0)
        scene.layer((x, y + 1 + height - down, z), radius, shade(PINE, 1 - 2 * down / height))


def add_palm(scene: Scene, foot: Cell) -> None:
    x, y, z = foot
    height, lean = scene.chance.randint(6, 8), scene.chance.choice((-1, 1))
    scene.box(foot, (x, y + height // 2, z), PLANK)
    x += lean
    scene.box((x, y + height // 2, z), (x, y + height, z), PLANK)
    for dx, dz in itertools.product((-1, 0, 1), repeat=2):
        for step, rise in enumerate((1, 1, 0) if dx and dz else (1, 2, 2, 1, 0)):
            scene.cells[x + dx * step, y + height + rise, z + dz * step] = OAK[1 + step % 2]


def add_plants(scene: Scene) -> None:
    terrain, chance = scene.terrain, scene.chance
    woods = Noise(chance)
    add_palm(scene, scene.above(*ISLET))
    scene.claim(*ISLET, 5)
    spots = [spot for spot, height in terrain.height.items() if height > 0]
    for x, z in chance.sample(spots, len(spots) // 5):
        if (x, z) in scene.taken:
            continue
        foot, surface = scene.above(x, z), terrain.surface[x, z]
        density = smoothstep(-0.25, 0.35, woods.at(x, z, 24))
        if surface == SAND[BEACH_TOP] and z > 40 and chance.random() < 0.1:
            add_palm(scene, foot)
        elif surface not in GRASS and surface not in MOOR:
            continue
        elif chance.random() > 0.02 + 0.4 * density:
            if chance.random() < 0.06:
                scene.cells[foot] = shade(FLOWERS, 1.5 * woods.at(z, x, 11))
            continue
        elif foot[1] + chance.uniform(-4, 4) > 17 or x + z < -60:
            add_pine(scene, foot)
        else:
            add_broadleaf(scene, foot, chance.choices((OAK, BIRCH, MAPLE, CHERRY), (9, 4, 2, 1))[0])
        scene.claim(x, z, 5)


def add_house(scene: Scene, x: int, z: int, ridge_along_x: bool) -> None:
    y = scene.above(x, z)[1]
    length, width, eaves = scene.chance.randint(4, 5), 3, scene.chance.choice((4, 4, 6))
    wall, roof = scene.chance.choice(WALLS), scene.chance.choices(ROOFS, (3, 2, 1))[0]

    def part(low: Cell, high: Cell, colour: int) -> None:
        """The corners are along the ridge, up, and across it."""
        if not ridge_along_x:
            low, high = (low[2], low[1], low[0]), (high[2], high[1], high[0])
        scene.box(
            (x + low[0], y + low[1], z + low[2]), (x + high[0], y + high[1], z + high[2]), colour
        )

    part((-length, -3, -width), (length, 0, width), ROCK[2])
    part((-length, 1, -width), (length, eaves, width), wall)
    for rise in range(width + 2):
        reach, level = width + 1 - rise, eaves + rise
        part((-length - 1, level, -reach), (length + 1, level, -reach), roof[rise % 2])
        part((-length - 1, level, reach), (length + 1, level, reach), roof[rise % 2])
        part((-length, level, 1 - reach), (length, level, reach - 1), wall)
    for level in range(2, eaves, 2):
        for along in (-2, 2):
            part((along, level, -width), (along, level, width), GLASS)
    part((-length, eaves, 0), (length, eaves + 1, 0), GLASS)
    part((0, 0, -width), (0, 2, width), BARK)
    part((2, eaves, 1), (2, eaves + width + 2, 1), ROCK[0])
    scene.claim(x, z, length + 5)


def add_path(scene: Scene, start: Spot, end: Spot) -> None:
    steps = round(math.dist(start, end))
    for step in range(steps + 1):
        x, z = (round(mix(a, b, step / steps)) for a, b in zip(start, end))
        for dx, dz in disc(1.5):
            if scene.terrain.surface[x + dx, z + dz] in GRASS:
                scene.terrain.surface[x + dx, z + dz] = scene.chance.choice(PATH)
        scene.claim(x, z, 3)


def add_bell_tower(scene: Scene, x: int, z: int) -> None:
    y = scene.above(x, z)[1]
    scene.box((x - 2, y - 2, z - 2), (x + 2, y + 16, z + 2), WALLS[0])
    scene.box((x - 2, y + 12, z), (x + 2, y + 14, z), IRON)
    scene.box((x, y + 12, z - 2), (x, y + 14, z + 2), IRON)
    for rise, reach in enumerate((3, 2, 2, 1, 1, 1, 0, 0, 0)):
        level = y + 17 + rise
        scene.box((x - reach, level, z - reach), (x + reach, level, z + reach), ROOFS[2][rise % 2])
    scene.cells[x, y + 26, z] = LAMP
    scene.claim(x, z, 6)


def add_village(scene: Scene) -> None:
    x, z = VILLAGE
    add_path(scene, (FARM[0] + 12, z), (x + 30, z))
    add_path(scene, (FARM[0] + 12, z), FARM)
    add_path(scene, (x, z - 26), (x, z + 34))
    add_path(scene, (x + 30, z), (CAPE[0] - 22, CAPE[1] + 14))
    add_path(scene, (CAPE[0] - 22, CAPE[1] + 14), CAPE)
    add_bell_tower(scene, x - 7, z - 7)
    for dx, dz in ((-18, -8), (10, -8), (24, -9), (-10, 8), (-24, 9), (11, 9)):
        add_house(scene, x + dx, z + dz, ridge_along_x=True)
    for dx, dz in ((-8, -21), (9, -22), (-8, 22), (8, 23)):
        add_house(scene, x + dx, z + dz, ridge_along_x=False)


def add_farm(scene: Scene) -> None:
    x, z = FARM
    for dx, dz in itertools.product(range(-15, 16), range(-12, 13)):
        if min(abs(dx), abs(dz)) > 1 and math.hypot(dx, dz) > 6:
            crop, furrow = CROPS[2 * (dx > 0) + (dz > 0)]
            foot = scene.above(x + dx, z + dz)
            scene.terrain.surface[x + dx, z + dz] = furrow
            if (dx if dx * dz > 0 else dz) % 2:
                scene.cells[foot] = crop
    scene.claim(x, z, FARM_RADIUS + 2)
    add_windmill(scene, scene.above(x, z))


def add_windmill(scene: Scene, foot: Cell) -> None:
    x, y, z = foot
    for rise in range(14):
        scene.layer((x, y + rise, z), 4.3 - rise * 0.12, WALLS[0])
    for rise, radius in enumerate((3.6, 3.2, 2.3, 1.2)):
        scene.layer((x, y + 14 + rise, z), radius, ROOFS[0][rise % 2])
    scene.box((x, y, z + 4), (x, y + 2, z + 4), BARK)
    hub = y + 13
    scene.box((x, hub, z), (x, hub, z + 5), BARK)
    for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        for step in range(1, 11):
            for side in range(3 if step > 2 else 1):
                cell = (x + dx * step - dy * side, hub + dy * step + dx * side, z + 5)
                scene.cells[cell] = WHITE if side else BARK


def add_lighthouse(scene: Scene) -> None:
    x, y, z = scene.above(*CAPE)
    for rise in range(-3, 25):
        band = ROCK[2] if rise < 1 else (WHITE, RED)[(rise - 1) // 4 % 2]
        scene.layer((x, y + rise, z), 4.8 - rise * 0.08, band)
    top = [(4.5, IRON), (2.3, WHITE), *[(2.3, LAMP)] * 3, (3.3, RED), (2.3, RED), (1.2, RED)]
    for rise, (radius, colour) in enumerate([*top, (0, IRON), (0, IRON)], 25):
        scene.layer((x, y + rise, z), radius, colour)
    scene.box((x, y, z + 4), (x, y + 3, z + 4), BARK)
    scene.claim(x, z, 13)


def add_boat(scene: Scene, x: int, z: int, hull: int) -> None:
    for along in range(-5, 8):
        beam = min(2, (7 - along) // 2)
        scene.box((x + along, 1, z - beam), (x + along, 1, z + beam), hull)
        scene.box((x + along, 2, z - beam), (x + along, 2, z + beam), WHITE)
        scene.box((x + along, 2, z - beam + 1), (x + along, 2, z + beam - 1), PLANK)
    for rise in range(11):
        scene.box((x - (10 - rise) * 6 // 10, 4 + rise, z), (x, 4 + rise, z), WHITE)
        scene.box((x + 2, 4 + rise, z), (x + 1 + (9 - rise) // 2, 4 + rise, z), WALLS[1])
    scene.box((x + 1, 3, z), (x + 1, 16, z), BARK)
    scene.box((x - 1, 16, z), (x, 16, z), RED)


def add_harbour(scene: Scene) -> None:
    z = VILLAGE[1] + 9
    height = scene.terrain.height
    shore = next(x for x in range(VILLAGE[0], SEA_RADIUS) if height[x, z] <= BEACH_TOP)
    end = shore + 26
    scene.box((shore - 1, 3, z - 1), (end, 3, z + 1), PLANK)
    for x in range(end, shore, -5):
        scene.claim(x, z, 6)
        for side in (-2, 2):
            scene.box((x, -4, z + side), (x, 4, z + side), BARK)
    add_boat(scene, end - 3, z + 7, RED)
    add_boat(scene, 66, 90, ROOFS[2][0])
    add_boat(scene, 108, 18, BARK)


def generate(seed: int) -> bytes:
    scene = Scene(seed)
    for add in (add_village, add_farm, add_lighthouse, add_harbour, add_plants):
        add(scene)
    return scene.records()


def upload(url: str, world: str, records: bytes) -> int:
    """Returns how many cells changed."""
    address = f"{url.rstrip('/')}/v1/worlds/{world}/voxels?format=bin"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(address, records, timeout=120) as reply:
            return int(json.load(reply)["changed"])
    except urllib.error.HTTPError as error:
        sys.exit(f"{address}: {error.code} {error.read().decode(errors='replace')}")
    except OSError as error:
        sys.exit(f"{address}: {error}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:7420", help="default: %(default)s")
    parser.add_argument("--world", default="demo", help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=1, help="default: %(default)s")
    parser.add_argument("--output", type=Path, help="write a `bin` file instead of uploading")
    options = parser.parse_args()

    records = generate(options.seed)
    if options.output:
        options.output.write_bytes(records)
    else:
        changed = upload(options.url, options.world, records)
        print(f"Loaded {changed:,} voxels into the world '{options.world}'.")


if __name__ == "__main__":
    main()
