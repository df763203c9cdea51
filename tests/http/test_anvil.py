"""Minecraft's regions."""

import struct

from support import INT32_MAX
from support.games import AIR, CHEST, GameFileTest, chunks_of, moved, xyz
from minecraft_files import GZIP, LZ4, UNCOMPRESSED, ZLIB, Tag, chunk, nbt, packed_indexes
from minecraft_files import region, section, stored

MODERN = 3953
STONE = ["minecraft:stone"] * 4096


def xxh32(data, seed):
    primes = (2654435761, 2246822519, 3266489917, 668265263, 374761393)

    def mix(number, bits, prime):
        number &= 0xFFFFFFFF
        return (number << bits | number >> 32 - bits) * prime & 0xFFFFFFFF

    whole = len(data) // 16 * 16
    lanes = [seed + primes[0] + primes[1], seed + primes[1], seed, seed - primes[0]]
    for words in struct.iter_unpack("<4I", data[:whole]):
        lanes = [mix(lane + word * primes[1], 13, primes[0]) for lane, word in zip(lanes, words)]
    joined = sum(mix(lane, bits, 1) for lane, bits in zip(lanes, (1, 7, 12, 18)))
    digest = (joined if whole else seed + primes[4]) + len(data)
    for (word,) in struct.iter_unpack("<I", data[whole : len(data) // 4 * 4]):
        digest = mix(digest + word * primes[2], 17, primes[3])
    for byte in data[len(data) // 4 * 4 :]:
        digest = mix(digest + byte * primes[4], 11, primes[0])
    for bits, prime in ((15, primes[1]), (13, primes[2]), (16, 1)):
        digest &= 0xFFFFFFFF
        digest = (digest ^ digest >> bits) * prime
    return digest


def lz4_stored(document):
    """Blocks take turns at being raw and being LZ4, of one run of literals."""
    out = bytes([LZ4])
    for number, start in enumerate(range(0, len(document), 1000)):
        plain = document[start : start + 1000]
        is_raw = number % 2 or len(plain) < 15
        more, last = divmod(len(plain) - 15, 255)
        data = plain if is_raw else b"\xf0" + b"\xff" * more + bytes([last]) + plain
        checksum = xxh32(plain, 0x9747B28C) & 0x0FFFFFFF
        method = 0x16 if is_raw else 0x26
        out += struct.pack("<8sB3I", b"LZ4Block", method, len(data), len(plain), checksum) + data
    return out + struct.pack("<8sB3I", b"LZ4Block", 0x16, 0, 0, 0)


def region_of(chunks, compression=ZLIB):
    def pack(document):
        return lz4_stored(document) if compression == LZ4 else stored(document, compression)

    return region({place: pack(document) for place, document in chunks.items()})


def one_section(tag):
    return region_of({(0, 0): chunk(0, 0, [tag], [], MODERN)})


class Regions(GameFileTest):
    def test_every_layout_and_compression_gives_the_blocks_and_their_entities(self):
        for data_version, kinds, compression in (
            (1631, 3, GZIP),
            (2230, 20, ZLIB),
            (2230, 300, UNCOMPRESSED),
            (2586, 20, LZ4),
            (2586, 100, ZLIB),
            (MODERN, 2000, ZLIB),
        ):
            corner = (-100 * 512 + self.random.randrange(400), -8, self.random.randrange(400))
            blocks = moved(self.random_blocks((18, 14, 18), kinds, 0.8), corner)
            entities = self.add_chests(blocks)
            body = region_of(chunks_of(blocks, entities, data_version), compression)
            with self.subTest(data_version=data_version, kinds=kinds):
                self.assert_has(self.imported(body), blocks, entities)

    def test_air_erases_nothing_and_unused_states_are_not_entered(self):
        names = ["minecraft:cave_air", "minecraft:structure_void", "minecraft:stone", "unused"]
        states = {
            "palette": [{"Name": name} for name in names],
            "data": packed_indexes([0, 1, 2] + [0] * 4093, 4, spanning=False),
        }
        self.world.insert([[0, 0, 0, 1], [1, 0, 0, 1]])
        self.world.post("/voxels", one_section({"Y": 0, "block_states": states}))
        self.assertEqual(self.world.read(), {(0, 0, 0): 1, (1, 0, 0): 1, (2, 0, 0): 2})
        self.assertEqual(list(self.world.get("/palette").json["palette"]), ["2"])

    def test_states_may_be_strings_or_have_lowercase_members(self):
        indexes = packed_indexes([1] + [0] * 4095, 4, spanning=False)
        for palette, name in (
            ([AIR, "minecraft:stone"], "minecraft:stone"),
            ([{"": AIR}, {"id": "a:log", "properties": {"axis": "x"}}], "a:log[axis=x]"),
        ):
            tag = {"Y": 0, "block_states": {"palette": palette, "data": indexes}}
            self.assertEqual(self.blocks_of(self.imported(one_section(tag))), {(0, 0, 0): name})

    def test_indexes_may_be_wider_than_the_palette_needs(self):
        indexes = [self.random.randrange(16) for _ in range(4096)]
        palette = [{"Name": f"a:b{number}"} for number in range(16)]
        expected = {(n % 16, n // 256, n // 16 % 16): f"a:b{i}" for n, i in enumerate(indexes)}
        for bits, spanning in ((5, False), (7, False), (5, True)):
            tag = {
                "Y": 0,
                "Palette": palette,
                "BlockStates": packed_indexes(indexes, bits, spanning),
            }
            self.assert_same_cells(self.blocks_of(self.imported(one_section(tag))), expected)

    def test_a_region_is_told_from_text_in_utf_16(self):
        rows = [[x, 1, 2, 7] for x in range(900)]
        for text in (str(rows), "\n".join(",".join(map(str, row)) for row in rows)):
            for mark in ("", "\ufeff"):
                self.assertEqual(
                    self.imported((mark + text).encode("utf-16-be")).info()["voxels"], 900
                )
        near = one_section(section(0, STONE, MODERN))
        far = struct.pack(">I", 300 << 8 | 1).ljust(300 * 4096, b"\0") + near[8192:]
        self.assertEqual(self.imported(far).info()["voxels"], 4096)
        with self.refused(400, "bad_mca", naming="chunk 0,0"):
            self.imported(near[:8192] + bytes(4096))

    def test_a_region_is_not_held_to_the_limit_on_voxels(self):
        column = [section(0, STONE, MODERN) | {"Y": y} for y in range(-4, 13)]
        places = [(x, z) for x in range(32) for z in range(32)]
        body = region_of({place: chunk(*place, column, [], MODERN) for place in places})
        info = self.imported(body).info()
        self.assertEqual(info["voxels"], 512 * 272 * 512)
        self.assertEqual(info["bounds"], {"min": [0, -64, 0], "max": [511, 207, 511]})

    def test_its_entities_are_not_held_to_the_limit_on_operations(self):
        cells = [(x, y, z) for x in range(16) for y in range(257) for z in range(16)]
        column = [section(0, [CHEST] * 4096, MODERN) | {"Y": y} for y in range(17)]
        world = self.imported(region_of({(0, 0): chunk(0, 0, column, [*map(xyz, cells)], MODERN)}))
        top = world.get("/data", min=[0, 256, 0], max=[15, 999, 15]).json["data"]
        self.assertEqual([entry["data"]["id"] for entry in top], ["minecraft:chest"] * 256)

    def test_an_entity_without_a_block_is_dropped(self):
        blocks = {(1, 1, 1): CHEST}
        body = region_of(chunks_of(blocks, {(2, 2, 2): {"id": "minecraft:chest"}}, MODERN))
        self.assert_has(self.imported(body), blocks, {})

    def test_a_region_may_be_empty(self):
        deleted = bytes(8192) + one_section(section(0, STONE, MODERN))[8192:]
        for body, name in ((b"", "mca"), (bytes(8192), None), (deleted, None)):
            self.assertEqual(self.imported(body, format=name).info()["voxels"], 0)

    def test_a_bad_chunk_is_named_and_nothing_is_applied(self):
        good = chunk(0, 0, [section(0, STONE, MODERN)], [], MODERN)
        mixed = section(0, [AIR, *STONE[1:]], MODERN)["block_states"]

        def with_states(**changes):
            return stored(chunk(3, 4, [{"Y": 2, "block_states": mixed | changes}], [], MODERN))

        numbered = {"xPos": 3, "zPos": 4, "Sections": [{"Y": 0, "Blocks": Tag("byteArray", b"1")}]}
        for data, code, cause in (
            (stored(good)[:-9], "bad_mca", "cut short"),
            (stored(good[:-9]), "bad_mca", "of the NBT"),
            (lz4_stored(good).replace(b"stone", b"stony"), "bad_mca", "LZ4 block at byte 0"),
            (b"\x7f" + good, "bad_mca", "compression is 127"),
            (with_states(data=Tag("longArray", [0] * 255)), "bad_mca", "section 2: its blocks"),
            (with_states(data=Tag("longArray", [2] * 256)), "bad_mca", "index 2"),
            (with_states(palette=[{"Name": AIR}, {}]), "bad_mca", "entry 1: it has no name"),
            (stored(nbt("", {"sections": []})), "bad_mca", "xPos"),
            (stored(chunk(INT32_MAX, 4, [section(0, STONE, 0)], [], 2586)), "bad_mca", "int32"),
            (b"\x82", "unsupported_format", ".mcc"),
            (stored(nbt("", {"Level": numbered})), "unsupported_format", "1.13"),
            (stored(chunk(3, 4, [], [], 1343)), "unsupported_format", "1.13"),
            (stored(nbt("", {"Entities": []})), "unsupported_format", "entities region"),
            (stored(nbt("", {"Sections": {}})), "unsupported_format", "poi region"),
            (stored(nbt("", {"Data": {"Sections": {}}})), "unsupported_format", "poi region"),
        ):
            with self.subTest(cause), self.refused(400, code, naming=cause) as caught:
                self.world.post("/voxels", region({(0, 0): stored(good), (3, 4): data}))
            self.assertIn("chunk 3,4", caught.exception.reply.json["error"]["message"])
        with self.refused(400, "bad_mca", naming="chunk 1,0"):
            self.world.post("/voxels", region_of({(0, 0): good, (1, 0): good})[:-4096])
        with self.refused(404):
            self.world.info()

    def test_a_chunk_may_not_inflate_without_end(self):
        with self.refused(413, "too_large", naming="64 MiB"):
            self.world.post("/voxels", region({(0, 0): stored(bytes(65 << 20))}))
