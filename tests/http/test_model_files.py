"""qb, binvox, schem, vl32 and vox, written here by the formats' rules."""

import gzip
import itertools
import math
import struct

from support import INT32_MAX, INT32_MIN, Model, ServerTest
from minecraft_files import Tag, nbt, varints

OPAQUE = 0xFF000000


def runs_of(items, longest):
    for item, same in itertools.groupby(items):
        left = len(list(same))
        yield from ((item, min(longest, left - done)) for done in range(0, left, longest))


def qb_file(matrices, bgra=False, runs=False):
    out = struct.pack("<6I", 0x101, bgra, 1, runs, 1, len(matrices))
    for position, size, cells in matrices:
        out += b"\4name" + struct.pack("<3I3i", *size, *position)
        for z in range(size[2]):
            values = [cells.get((x, y, z), 0) for y in range(size[1]) for x in range(size[0])]
            while runs and values and not values[-1]:
                values.pop()
            for value, count in runs_of(values, 1000 if runs else 1):
                color = (value & 0xFFFFFF).to_bytes(3, "little" if bgra else "big") + bytes(
                    [9 * (value > 0)]
                )
                out += struct.pack("<2I", 2, count) * (count > 1) + color
            out += struct.pack("<I", 6) * runs
    return out


def schem_file(version, size, palette, names):
    order = itertools.product(range(size[1]), range(size[2]), range(size[0]))
    ids = [palette[names.get((x, y, z), "minecraft:air")] for y, z, x in order]
    data = varints(ids)
    top = {"Entities": [{"Id": 1}], "Version": version}
    top |= {side: Tag("short", n) for side, n in zip(("Width", "Height", "Length"), size)}
    if version == 3:
        return nbt("", {"Schematic": top | {"Blocks": {"Data": data, "Palette": palette}}})
    return nbt("Schematic", top | {"BlockData": data, "Palette": palette})


class FileTest(ServerTest):
    def random_grid(self, values):
        size = [self.random.randint(2, 9) for _ in range(3)]
        cells = itertools.product(*map(range, size))
        return size, Model(
            (c, self.random.choice(values)) for c in cells if self.random.random() < 0.6
        )

    def assert_every_cut_is_refused(self, body, name):
        for size in sorted({*range(1, 40), *self.random.sample(range(1, len(body)), 30)}):
            with self.refused(400):
                self.world.post("/voxels", body[:size], format=name)


class Imports(FileTest):
    def test_qb_matrices_are_placed_and_later_ones_win(self):
        for bgra, runs in itertools.product((False, True), repeat=2):
            colors = [OPAQUE | self.random.getrandbits(24) for _ in range(2)]
            matrices = [(self.random_cell(3), *self.random_grid(colors)) for _ in range(3)]
            expected = Model.of(
                [*map(sum, zip(position, cell)), value]
                for position, _, cells in matrices
                for cell, value in cells.items()
            )
            self.assert_holds(self.imported(qb_file(matrices, bgra, runs)), expected)
            self.assert_every_cut_is_refused(qb_file(matrices, bgra, runs), "qb")

    def test_a_qb_run_cannot_declare_more_than_the_limit(self):
        head = qb_file([((0, 0, 0), (1, 1, 0), {})], runs=True)[:-24]
        body = head + struct.pack("<10I", 65535, 65535, 1, 0, 0, 0, 2, 1 << 31, OPAQUE, 6)
        with self.refused(413, naming="67108864"):
            self.world.post("/voxels", body)

    def test_binvox_runs_along_y_then_z_then_x(self):
        (width, height, depth), cells = self.random_grid([0xFFFFFFFF])
        order = itertools.product(range(width), range(depth), range(height))
        runs = b"".join(map(bytes, runs_of(((x, y, z) in cells for x, z, y in order), 255)))
        head = f"#binvox 1\r\n\r\n# dim 1 1 1\nscale 2\n dim\t{width} {depth} {height} # so\ndata\n"
        self.assert_holds(self.imported(head.encode() + runs), cells)
        for body in (runs[:-2], runs + b"\1\1"):
            with self.refused(400, "bad_binvox", naming=f"{width * height * depth} cells"):
                self.world.post("/voxels", head.encode() + body)

    def test_schem_states_take_their_values_from_the_palette(self):
        palette = {"minecraft:stone": 0, "minecraft:air": 300, "mod:air": 7, "unused": 8}
        palette |= {"minecraft:cave_air": 2, "minecraft:log[axis=y]": 129}
        for version, pack in itertools.product((2, 3), (gzip.compress, bytes)):
            size, names = self.random_grid([name for name in palette if name != "unused"])
            world = self.imported([[-1, 0, 0, 1]])
            world.put("/palette", {"palette": {"50": {"name": "minecraft:stone"}}})
            body = schem_file(version, size, palette, names)
            world.post("/voxels", pack(body), offset=[0, 5, 0])
            entries = world.get("/palette").json["palette"]
            found = {cell: entries.get(str(value)) for cell, value in world.read().items()}
            expected = {
                (x, y + 5, z): {"name": name}
                for (x, y, z), name in names.items()
                if name not in ("minecraft:air", "minecraft:cave_air")
            }
            self.assertEqual(found, expected | {(-1, 0, 0): None})
            self.assertLessEqual(set(entries), {"2", "3", "50"})
        self.assert_every_cut_is_refused(body, "schem")

    def test_a_schem_is_held_to_its_declared_size_and_depth(self):
        deep = b"\x0a\0\0" * 600 + b"\0" * 600
        huge = nbt(
            "Schematic",
            {
                "Version": 2,
                "Width": Tag("short", -1),
                "Height": Tag("short", -1),
                "Length": Tag("short", -1),
                "Palette": {"a": 0},
                "BlockData": varints([0]),
            },
        )
        for body, cause in ((deep, "512 deep"), (huge, "block 1 of")):
            with self.refused(400, "bad_schem", naming=cause):
                self.world.post("/voxels", gzip.compress(body))

    def test_a_look_alike_is_named(self):
        chunk = b"TDCZ" + bytes(8)
        for body, name, kind in (
            (struct.pack("<3I", 2, 3, 4) + bytes(24 + 768), "vox", "SLAB6"),
            (b"VOX " + struct.pack("<I4s2I", 150, b"MAIN", 0, 12) + chunk, "vox", "Teardown"),
            (gzip.compress(nbt("Schematic", {"Blocks": varints([1])})), "schem", ".schematic"),
            (gzip.compress(nbt("", {"Data": {"LevelName": "Home"}})), "schem", "level.dat"),
            (b"\n\0\0\3\16\0format_version\1\0\0\0\0", "structure", ".mcstructure"),
            (b"ply\nformat ascii 1.0\nend_header\n1 2 3\n", "csv", "PLY"),
            (b"ply\r\nformat binary_little_endian 1.0\r\n\0\1", "csv", "PLY"),
            (b"Qubicle Exchange Format\nVersion 0.2\n1 1 1\n1\n0 0 0 0 126\n", "csv", "QEF"),
            (b"# Octomap OcTree binary file\nid OcTree\ndata\n\1\2", "csv", "OctoMap"),
            (b'{"accessors": [], "asset": {"version": "2.0"}}', "json", "glTF"),
            (b"glTF\2\0\0\0" + b"1,2,3,4\n" * 9, "csv", "glTF"),
            (b"SQLite format 3\0", "mts", "voxeld import"),
            (b"QB 2\1\0\0\0", "qb", ".qbt"),
        ):
            for named in (name, None):
                with self.refused(400, "unsupported_format", naming=kind):
                    self.world.post("/voxels", body, format=named)
        with self.refused(400, naming="looks like binvox"):
            self.world.post("/voxels", b"#binvox 1\n", format="vox")

    def test_an_unknown_file_is_told_what_bin_would_make_of_it(self):
        for body in (b"\7" + self.random.randbytes(16383), bytes(16384)):
            with self.refused(400, "unknown_format", naming="garbage"):
                self.world.post("/voxels", body)


class Exports(FileTest):
    def test_vl32_is_big_endian_and_skips_the_transparent(self):
        kept = struct.pack(">3iI", -1, 2, INT32_MAX, 0x01020304)
        world = self.imported(kept + struct.pack(">3iI", 0, 0, 0, 0xFFFFFF), format="vl32")
        self.assertEqual(world.read(), {(-1, 2, INT32_MAX): 0x01020304})
        self.assertEqual(world.get("/voxels", format="vl32").body, kept)

    def test_vox_comes_back_in_place_anywhere(self):
        colors = [OPAQUE | color for color in self.random.sample(range(1 << 24), 255)]
        rows = self.random_rows(50000, 300, colors)
        rows += [
            [*corner, colors[0]] for corner in itertools.product((INT32_MIN, INT32_MAX), repeat=3)
        ]
        self.world.insert(rows)
        reply = self.world.get("/voxels", format="vox")
        self.assertNotIn("Voxel-Colors-Reduced", reply.headers)
        self.assertEqual(reply.headers.get_filename(), "main.vox")
        self.assert_holds(self.imported(reply.body), Model.of(rows))
        nothing = self.world.get("/voxels", format="vox", min=[999] * 3, max=[9999] * 3)
        self.assertEqual(self.imported(nothing.body).read(), {})

    def test_vox_says_when_it_merges_colours_and_keeps_them_close(self):
        model = Model.of(self.random_rows(5000, 20, range(OPAQUE, 1 << 32)))
        self.world.insert(model.rows())
        reply = self.world.get("/voxels", format="vox")
        self.assertEqual(reply.headers["Voxel-Colors-Reduced"], "255")
        back = self.imported(reply.body).read()
        self.assertEqual((back.keys(), len(set(back.values()))), (model.keys(), 255))
        moves = [math.dist(back[c].to_bytes(4), model[c].to_bytes(4)) for c in model]
        self.assertLess(sum(moves) / len(moves), 24)

    def test_coloured_exports_and_their_tags_follow_the_palette(self):
        self.world.insert([[0, 0, 0, 7]])
        before = {name: self.world.get("/voxels", format=name) for name in ("vox", "vl32")}
        self.world.put("/palette", {"palette": {"7": {"color": "#102030"}}})
        for name, old in before.items():
            new = self.world.get(
                "/voxels", format=name, headers={"If-None-Match": old.headers["ETag"]}
            )
            self.assertEqual(self.imported(new.body, format=name).read(), {(0, 0, 0): 0xFF102030})

    def test_a_world_too_large_for_vox_is_refused_up_front(self):
        self.world.insert([[x << 8, 0, 0, 1] for x in range(1 + (1 << 18))])
        with self.refused(413, naming="models"):
            self.world.get("/voxels", format="vox")
