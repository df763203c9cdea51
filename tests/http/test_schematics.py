"""Litematica, structure and Luanti files in, Sponge schematics out, and which way is up."""

import base64
import gzip
import itertools
import math

from support import INT32_MAX, INT32_MIN
from support.games import AIR, CHEST, GameFileTest, cell_data, chunks_of, in_game_order
from support.games import litematic_file, litematic_region, moved, mts_file, structure_file
from minecraft_files import Tag, nbt, payload, read_nbt, region, stored, varints

ORIGIN = (0, 0, 0)
EVERY_TYPE = {
    "id": "mod:safe",
    "byte": Tag("byte", -128),
    "short": Tag("short", 32767),
    "int": INT32_MIN,
    "long": Tag("long", -(1 << 62) - 5),
    "floats": [Tag("float", number) for number in (0.10000000149011612, -0.0, -math.inf)],
    "doubles": [Tag("double", number) for number in (1e300, 5e-324, 1e20, math.inf)],
    "text é\N{GRINNING FACE}": 'a\0"\n\N{GRINNING FACE}',
    "arrays": [[Tag("byteArray", [-1, 1])], [Tag("intArray", [])], [Tag("longArray", [1 << 40])]],
    "nothing": [],
    "inner": {"id": "kept", "x": 1, "empty": {}},
}


def z_up(cells):
    return {(x, -1 - z, y): held for (x, y, z), held in cells.items()}


def blocks_in(schem):
    """By the format's rules."""
    names, indexes, number, shift = {n: name for name, n in schem["Palette"].items()}, [], 0, 0
    for byte in schem["BlockData"].value:
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte >= 0:
            indexes.append(number)
            number = shift = 0
    order = itertools.product(*(range(schem[s].value) for s in ("Height", "Length", "Width")))
    cells = zip(order, indexes, strict=True)
    return {(x, y, z): names[index] for (y, z, x), index in cells if names[index] != AIR}


def entities_in(schem):
    entries = [dict(entry) for entry in schem["BlockEntities"]]
    return {tuple(e.pop("Pos").value): {"id": e.pop("Id")} | e for e in entries}


class Imports(GameFileTest):
    def test_litematic_regions_are_placed_and_later_blocks_win(self):
        regions, blocks, entities = {}, {}, {}
        for name, kinds in zip("cabd", (2, 6, 40, 200)):
            size, corner = [self.random.randint(5, 9) for _ in "xyz"], self.random_cell(3)
            own = self.random_blocks(size, kinds)
            own_entities = self.add_chests(own, 30)
            high_sides = [self.random.random() < 0.5 for _ in "xyz"]
            regions[name] = litematic_region(corner, size, own, own_entities, high_sides)
            blocks |= moved(own, corner)
            entities |= moved(own_entities, corner)
        standing = {cell: entity for cell, entity in entities.items() if blocks[cell] == CHEST}
        self.assertLess(len(standing), len(entities))
        self.assert_has(self.imported(litematic_file(regions)), blocks, standing)

    def test_an_entity_without_an_id_takes_its_blocks(self):
        ids = {CHEST: "minecraft:chest", "minecraft:oak_wall_sign[a=b]": "minecraft:sign"}
        ids |= {"mod:stop_sign": "mod:stop_sign"}
        blocks = {(x, 0, 0): name for x, name in enumerate(ids)}
        only = litematic_region(ORIGIN, (3, 1, 1), blocks, dict.fromkeys(blocks, {}))
        entities = {cell: {"id": ids[name]} for cell, name in blocks.items()}
        self.assert_has(self.imported(litematic_file({"only": only})), blocks, entities)

    def test_a_structure_takes_its_first_palette(self):
        blocks = self.random_blocks((5, 6, 7), 9)
        entities = self.add_chests(blocks)
        voids = {(9, 9, 9): AIR, (9, 9, 8): "minecraft:structure_void"}
        for with_variants, pack in itertools.product((False, True), (bytes, gzip.decompress)):
            body = pack(structure_file(blocks | voids, entities, with_variants))
            world = self.imported(body, offset=[-3, 70, 0])
            self.assert_has(world, moved(blocks, (-3, 70, 0)), moved(entities, (-3, 70, 0)))

    def test_mts_leaves_out_nodes_that_are_never_placed(self):
        size = (4, 5, 6)
        for version, never in ((1, ()), (2, (0,)), (3, (0,)), (4, (0, 128))):
            choices = (("a:b", "c:d", "air", "ignore"), (0, 2, 127, 128, 255), (0, 0, 3, 255))
            nodes = {
                cell: tuple(map(self.random.choice, choices))
                for cell in itertools.product(*map(range, size))
            }
            blocks = {
                cell: name + f"[param2={param2}]" * (param2 > 0)
                for cell, (name, param1, param2) in nodes.items()
                if ":" in name and param1 not in never
            }
            self.assert_has(self.imported(mts_file(version, size, nodes)), blocks, {})

    def test_a_sponge_entity_is_found_in_every_version(self):
        top = {"Width": 2, "Height": 1, "Length": 1}
        palette, entry = {"Palette": {AIR: 0, CHEST: 1}}, {"Pos": Tag("intArray", [1, 0, 0])}
        entry |= {"Id": "minecraft:chest"}
        flat = palette | {"BlockData": varints([0, 1])}
        nested = palette | {"Data": varints([0, 1])}
        for members in (
            flat | {"Version": 1, "TileEntities": [entry | {"Lock": "key"}]},
            flat | {"Version": 2, "BlockEntities": [entry | {"Lock": "key", "x": 9}]},
            {
                "Version": 3,
                "Blocks": nested | {"BlockEntities": [entry | {"Data": {"Lock": "key"}}]},
            },
        ):
            world = self.imported(nbt("Schematic", top | members))
            chest = {"id": "minecraft:chest", "Lock": "key"}
            self.assert_has(world, {(1, 0, 0): CHEST}, {(1, 0, 0): chest})

    def test_damage_is_named_with_its_place(self):
        blocks = {ORIGIN: CHEST}
        whole = litematic_region(ORIGIN, (4, 4, 4), blocks, {})
        mts = mts_file(4, (2, 2, 2), {ORIGIN: ("a:b", 127, 0)})
        listed = {"palette": [{"Name": "a"}], "blocks": [{"pos": [0, 0, 0], "state": 1}]}
        for body, code, cause in (
            (litematic_file({"hut": whole | {"Size": [9, 9, 9]}}), "bad_schem", '"hut": BlockS'),
            (litematic_file({"hut": whole | {"Size": 1}}), "bad_schem", "Size"),
            (litematic_file({"hut": whole | {"Position": [0, 0]}}), "bad_schem", "Position"),
            (nbt("", listed), "bad_schem", "blocks[0]: a block has index 1"),
            (mts[:12], "bad_mts", "cut short"),
            (mts[:-5], "bad_encoding", "cut short"),
            (mts.replace(b"MTSM\0\4", b"MTSM\0\5"), "bad_mts", "version is 5"),
            (mts.replace(b"\0\4\0\2", b"\0\4\0\3"), "bad_mts", "fewer than its 12"),
            (mts.replace(b"\0\4\0\2", b"\0\4\0\1"), "bad_mts", "more than its 4"),
        ):
            with self.subTest(cause), self.refused(400, code, naming=cause):
                self.world.post("/voxels", body)
        with self.refused(400, "bad_coordinate"):
            self.world.post(
                "/voxels", structure_file({(1, 0, 0): CHEST}, {}), offset=[INT32_MAX] * 3
            )
        with self.refused(404):
            self.world.info()


class Exports(GameFileTest):
    def export(self, world, **query):
        return world.get("/voxels", format="schem", **query)

    def test_a_box_is_indexed_from_its_low_corner(self):
        blocks = self.random_blocks((70, 60, 70), 300, 0.02)
        entities = self.add_chests(blocks, 4000)
        world = self.imported(structure_file(blocks, entities), offset=[-40, -5, 1000])
        reply = self.export(world, min=[-41, -5, 998], max=[35, 60, 1070], data_version=2586)
        schem = read_nbt(reply.body)
        self.assert_same_cells(blocks_in(schem), moved(blocks, (1, 0, 2)))
        self.assertEqual(entities_in(schem), moved(entities, (1, 0, 2)))
        self.assertEqual((schem["Offset"].value, schem["DataVersion"]), ([-41, -5, 998], 2586))
        self.assertEqual(reply.headers.get_filename(), f"{world.name}.schem")
        self.assertEqual([name for name in reply.headers if "Omit" in name or "Subst" in name], [])

    def test_without_a_box_it_holds_the_worlds_bounds(self):
        self.world.put()
        self.assertEqual(blocks_in(read_nbt(self.export(self.world).body)), {})
        corner = [INT32_MAX - 1, INT32_MIN, 0]
        blocks = {ORIGIN: "a:b", (1, 2, 3): "c:d"}
        self.world.post("/voxels", structure_file(blocks, {}), offset=corner)
        self.assertEqual(blocks_in(read_nbt(self.export(self.world).body)), blocks)
        for far in ([65535, 0, 0], [512, 511, 511]):
            with self.refused(413, "box_too_large"):
                self.export(self.world, min=ORIGIN, max=far)

    def test_an_entity_keeps_its_types(self):
        blocks, entities = {ORIGIN: CHEST}, {ORIGIN: EVERY_TYPE}
        world = self.imported(structure_file(blocks, entities))
        self.assert_has(world, blocks, entities)
        self.assertEqual(str(entities_in(read_nbt(self.export(world).body))), str(entities))

    def test_an_entity_that_json_cannot_hold_is_packed(self):
        deep = {"in": []}
        for _ in range(260):
            deep = {"in": [deep["in"]]}
        for members in ({"Items": [{"n": 1}] * 20000}, deep, {"t": "\ud800"}, {"a\0": 1}):
            entities = {ORIGIN: {"id": "minecraft:chest"} | members}
            world = self.imported(structure_file({ORIGIN: CHEST}, entities))
            packed = base64.b64decode(self.data_of(world)[ORIGIN]["packed_nbt"], validate=True)
            self.assertEqual(gzip.decompress(packed), nbt("", members))
            self.assertEqual(entities_in(read_nbt(self.export(world).body)), entities)

    def test_an_entity_that_is_too_large_even_packed_is_omitted_and_counted(self):
        blocks = {(x, 0, 0): CHEST for x in range(3)}
        contents = (self.random.randbytes(200_000), bytes(5 << 20), b"")
        entities = {c: {"id": "a", "b": Tag("byteArray", b)} for c, b in zip(blocks, contents)}
        reply = self.world.post("/voxels", structure_file(blocks, entities))
        self.assertEqual(reply.headers["Voxel-Data-Omitted"], "2")
        self.assertEqual(self.blocks_of(self.world), blocks)
        data = self.data_of(self.world)
        self.assertEqual(data[ORIGIN], {"id": "a", "omitted_bytes": len(payload(entities[ORIGIN]))})
        self.assertEqual([list(data[c])[1] for c in blocks], ["omitted_bytes"] * 2 + ["nbt"])
        self.assertEqual(self.export(self.world).headers["Voxel-Data-Omitted"], "2")

    def test_entities_that_are_left_out_count_against_the_limit(self):
        file = nbt("", {"filling": Tag("byteArray", bytes(4_000_000)), "Id": 1})
        data = {"id": "a", "packed_nbt": base64.b64encode(gzip.compress(file)).decode()}
        ops = [{"op": "fill", "min": ORIGIN, "max": [69, 0, 0], "value": 1}]
        ops += [{"op": "data", "cell": [x, 0, 0], "data": data} for x in range(70)]
        self.world.post("/edits", {"ops": ops})
        with self.refused(413, "too_large", naming="256 MiB"):
            self.export(self.world)

    def test_other_data_is_left_out_and_counted(self):
        def with_member(tag):
            return {"id": "a", "nbt": {"type": "compound", "value": {"n": tag}}}

        others = [7, {"gold": 1}, {"id": "a", "gold": 1}, {"id": "a", "packed_nbt": "H4sI"}]
        others += [with_member({"type": "byte", "value": value}) for value in (128, 0.5, "1")]
        others += [with_member({"type": "string", "value": "x" * 65536}), with_member(1)]
        others += cell_data({ORIGIN: {"id": "a", "Pos": 1}}).values()
        data = [{"id": "minecraft:bell"}, with_member({"value": 1, "type": "int"}), *others]
        ops = [{"op": "fill", "min": ORIGIN, "max": [99, 0, 0], "value": 1}]
        ops += [{"op": "data", "cell": [x, 0, 0], "data": each} for x, each in enumerate(data)]
        self.world.post("/edits", {"ops": ops})
        reply = self.export(self.world)
        self.assertEqual(reply.headers["Voxel-Data-Omitted"], str(len(others)))
        expected = {ORIGIN: {"id": "minecraft:bell"}, (1, 0, 0): {"id": "a", "n": 1}}
        self.assertEqual(entities_in(read_nbt(reply.body)), expected)

    def test_a_value_without_a_name_becomes_the_block_nearest_in_colour(self):
        self.world.insert(
            [[0, 0, 0, 0xFFFFFFFF], [1, 0, 0, 0xFF000000], [2, 0, 0, 1], [3, 0, 0, 2]]
        )
        self.world.put("/palette", {"palette": {"1": {"name": "a:b"}, "2": {"name": "a:b"}}})
        reply = self.export(self.world)
        self.assertEqual(reply.headers["Voxel-Values-Substituted"], "2")
        self.assertEqual(
            in_game_order(blocks_in(read_nbt(reply.body)), ORIGIN, (4, 1, 1)),
            ["minecraft:white_concrete", "minecraft:black_concrete", "a:b", "a:b"],
        )

    def test_the_past_has_its_own_entities_and_every_change_a_new_tag(self):
        entities = {ORIGIN: {"id": "minecraft:chest", "Lock": "old"}}
        world = self.imported(structure_file({ORIGIN: CHEST}, entities))
        variants = ({}, {"up": "z"}, {"data_version": 2586})
        tags = [self.export(world, **query).headers["ETag"] for query in variants]
        world.post("/edits", {"ops": [{"op": "data", "cell": ORIGIN, "data": {"id": "new"}}]})
        tags.append(self.export(world).headers["ETag"])
        world.put("/palette", {"palette": {"1": {"name": "a:box"}}})
        tags.append(self.export(world).headers["ETag"])
        self.assertEqual(len(set(tags)), len(tags))
        self.assertEqual(entities_in(read_nbt(self.export(world, at=1).body)), entities)

    def test_a_parameter_of_another_format_is_refused(self):
        self.world.put()
        for query in ({"format": "schem", "version": 2}, {"data_version": 1}, {"up": "x"}):
            with self.refused(400, "bad_parameter", naming=list(query)[-1]):
                self.world.get("/voxels", **query)


class Up(GameFileTest):
    def test_a_game_file_is_turned_and_then_moved(self):
        size, offset = (20, 18, 17), (5, -6, 7)
        blocks = self.random_blocks(size, 5, 0.1)
        entities = self.add_chests(blocks)
        chunks = chunks_of(blocks, entities, 3953)
        for body, held in (
            (region({place: stored(data) for place, data in chunks.items()}), entities),
            (litematic_file({"r": litematic_region(ORIGIN, size, blocks, entities)}), entities),
            (structure_file(blocks, entities), entities),
            (mts_file(4, size, {cell: (name, 127, 0) for cell, name in blocks.items()}), {}),
        ):
            self.assert_has(self.imported(body, up="y"), blocks, held)
            world = self.imported(body, up="z", offset=offset)
            self.assert_has(world, moved(z_up(blocks), offset), moved(z_up(held), offset))

    def test_a_schematic_of_a_world_with_z_up_stands_upright(self):
        blocks = self.random_blocks((9, 8, 7), 5) | {ORIGIN: "a:b"}
        entities = self.add_chests(blocks)
        world = self.imported(structure_file(blocks, entities), up="z")
        schem = read_nbt(world.get("/voxels", format="schem", up="z").body)
        self.assertEqual((blocks_in(schem), entities_in(schem)), (blocks, entities))

    def test_vox_has_z_up_and_a_list_has_no_up(self):
        rows = self.random_rows(3000, 400, range(0xFF000001, 0xFF000009))
        self.world.insert(rows + [[INT32_MIN, INT32_MAX, INT32_MIN, 0xFF000001]], up="z")
        cells = self.world.read()
        self.assert_same_cells(self.world.read(up="z"), cells)
        turned = self.world.get("/voxels", format="vox", up="y").body
        self.assert_same_cells(self.imported(turned).read(), z_up(cells))
        self.assert_same_cells(self.imported(turned, up="z").read(), z_up(cells))
        self.assert_same_cells(self.imported(turned, up="y").read(), cells)

    def test_a_cube_takes_the_top_along_the_worlds_up(self):
        self.world.insert([[0, 0, 1, 1], [1, 0, 1, 1], [0, 1, 1, 2], [1, 1, 1, 2], [0, 0, 0, 2]])
        self.world.insert([[0, 1, 0, 3], [1, 1, 0, 3]])
        tops = [self.world.read(lod=1, up=up)[ORIGIN] for up in (None, "z", "y", "z")]
        self.assertEqual(tops, [2, 1, 2, 1])
