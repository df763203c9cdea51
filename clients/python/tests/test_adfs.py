"""The ADFS decoder, against the format's page and the server."""

import itertools
import re
import zlib

import numpy as np
import zstandard
from harness import REPOSITORY, ClientTest, Model, Test, model_of
from support import INT32_MAX, INT32_MIN, UINT32_MAX, Refused

from voxeld import AdfsError, Box, PaletteEntry, decode_adfs, ops

HEX_COLUMNS = 24


def examples_of_the_adfs_page():
    page = (REPOSITORY / "docs/use/adfs.md").read_text(encoding="utf-8")
    return [
        bytes.fromhex(" ".join(line[:HEX_COLUMNS] for line in block.splitlines()))
        for block in re.findall("```hex\n(.*?)```", page, re.DOTALL)
    ]


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def sized(content):
    return varint(len(content)) + content


def sealed(content):
    return bytes(content) + zlib.crc32(content).to_bytes(4, "little")


def document(*sections, version=2):
    return sealed(b"\x89ADFS" + bytes([version]) + b"".join(sections) + b"\0")


def solid(x=0, value=7):
    return b"\1" + varint(2 * x) + b"\0\0\1" + value.to_bytes(4, "little")


def mixed(palette=(7,), nodes=(1, 0, 2, 0), symbols=b"\2\1", maps=b"\1", cells=b"\1"):
    """By default a chunk whose brick 1 has one voxel."""
    streams = (np.array(palette, "<u4"), np.array(nodes, "<u8"), symbols, maps, cells)
    return b"\1\0\0\0\2" + sized(b"".join(sized(bytes(stream)) for stream in streams))


def compressed(stated_bytes, content):
    return b"\1\0\0\0\3" + varint(stated_bytes) + sized(zstandard.compress(content))


def cell_data(text):
    return b"\3" + sized(b"\0\0\0" + sized(text))


class AdfsPage(Test):
    def test_the_decoder_reads_the_example_as_the_page_describes_it(self):
        brick = itertools.product(range(64, 68), range(-64, -60), range(4))
        cells = {(64, -64, 4): 9, (65, -64, 5): 9, (64, -64, 5): 7}
        decoded = decode_adfs(examples_of_the_adfs_page()[0])
        self.assert_same_cells(model_of(decoded), dict.fromkeys(brick, 7) | cells)

    def test_the_decoder_refuses_every_truncation(self):
        for example in examples_of_the_adfs_page():
            for size in range(len(example)):
                with self.assertRaisesRegex(AdfsError, r"at byte \d+.*cut short"):
                    decode_adfs(example[:size])

    def test_the_decoder_refuses_every_flipped_bit(self):
        for example in examples_of_the_adfs_page():
            for position, bit in itertools.product(range(len(example)), range(8)):
                damaged = bytearray(example)
                damaged[position] ^= 1 << bit
                with self.assertRaisesRegex(AdfsError, r"at byte \d+"):
                    decode_adfs(damaged)


class Refusals(Test):
    def test_each_fault_is_named_with_its_place(self):
        brick = r"byte 6, chunk \(0, 0, 0\): block 0, brick 1: .*"
        two_masks = {"palette": (7, 8), "symbols": b"\2\2\1", "maps": b"\1\1"}
        for message, damaged in {
            "magic": b"VOX 150...",
            "version is 3": document(version=3),
            "byte 6: version 1 has no tag 2": document(b"\2\0", version=1),
            "checksum": document(solid())[:-1] + b"?",
            "1 bytes are left over": document() + b"\0",
            "byte 15, chunk .* twice": document(solid(), solid()),
            "out of range": document(solid(x=1 << 25)),
            "solid, but empty": document(solid(value=0)),
            "no body of kind 0": document(b"\1\0\0\0\0"),
            "over 10 bytes": document(b"\1" + b"\x80" * 11),
            "stated 9 bytes": document(compressed(9, bytes(10))),
            "stated 11 bytes": document(compressed(11, bytes(10))),
            "block 0: a child is both": document(mixed(nodes=(1, 0, 2, 2))),
            "block 0: a solid child is empty": document(
                mixed(nodes=(1, 0, 2, 1), symbols=b"\0\2\1")
            ),
            "block 1: .*of one value": document(mixed(nodes=(3, 0, 2, 0, 0, 0))),
            "entry 0 of the palette is 0": document(mixed(palette=(0,))),
            "use 1 values": document(mixed(palette=(7, 8))),
            "has not been used": document(mixed(symbols=b"\2\7")),
            brick + "of one value": document(mixed(symbols=b"\2\5")),
            brick + "has no cells": document(mixed(maps=b"\0", cells=b"")),
            brick + "last group": document(mixed(maps=b"\xff", cells=b"\xff" * 8)),
            brick + "byte of 0": document(mixed(maps=b"\3", cells=b"\1\0")),
            brick + "in two groups": document(mixed(**two_masks, cells=b"\3\2")),
            brick + "more groups": document(mixed(symbols=b"\2" * 64 + b"\1")),
            "second palette": document(b"\2\0", b"\2\0"),
            "palette entry 0": document(b"\2" + sized(b"\0\0\0")),
            "value 1 is not UTF-8": document(b"\2" + sized(b"\1\0\1\xff")),
            "NaN is not JSON": document(solid(), cell_data(b"NaN")),
            "is not JSON: maximum recursion": document(solid(), cell_data(b"[" * 200_000)),
            r"cell \(0, 0, 0\) comes twice": document(solid(), cell_data(b"1"), cell_data(b"2")),
            r"cell \(0, 0, 0\): it has data, but no voxel": document(cell_data(b"1")),
        }.items():
            with self.subTest(message), self.assertRaisesRegex(AdfsError, message):
                decode_adfs(damaged)

    def test_padded_varints_are_read(self):
        padded = document(mixed(symbols=b"\x82\x80\x80\x80\x80\0\x81\0"))
        self.assertEqual(model_of(decode_adfs(padded)), {(0, 0, 4): 7})

    def test_a_small_document_cannot_ask_for_much_memory(self):
        with self.assertRaisesRegex(AdfsError, "past the limit"):
            decode_adfs(document(compressed(1 << 40, b"")))
        with self.assertRaisesRegex(AdfsError, "stated 5 bytes"):
            decode_adfs(document(compressed(5, bytes(1 << 25))))
        many = document(*map(solid, range(300)))
        with self.assertRaisesRegex(AdfsError, "over 100000 bytes"):
            decode_adfs(many, max_bytes=100_000)
        with self.assertRaisesRegex(ValueError, "78,643,200 voxels are past the limit"):
            decode_adfs(many).voxels()
        with self.assertRaisesRegex(ValueError, "cells are past the limit"):
            decode_adfs(many).to_array(Box.around((0, 0, 0), 1000))


class WithTheServer(ClientTest):
    def export(self, compression, **query):
        query = {"format": "adfs", "version": 2, "compression": compression} | query
        return self.witness.get("/voxels", **query).body

    def test_the_server_and_the_decoder_agree_with_the_page_on_its_example(self):
        example = examples_of_the_adfs_page()[1]
        decoded = decode_adfs(example)
        self.assertEqual(decoded.voxel_count, 64**3)
        self.assertTrue((decoded.to_array(((0, 0, 0), (63, 63, 63))) == 7).all())
        self.assertEqual(decoded.data, {(1, 2, 3): "hi"})
        self.assertEqual(decoded.palette, {7: PaletteEntry("stone", "#7d7d7d")})
        self.witness.post("/voxels", example)
        self.assertEqual(self.export("none"), example)

    def test_the_decoder_reads_exports_with_and_without_compression(self):
        self.witness.insert(self.random_rows(900, 99, values=(1, 2, 300)))
        voxels = self.witness.read()
        data = {cell: {"text": "é" * 40, "cell": list(cell)} for cell in voxels}
        self.world.edit([ops.data(cell, each) for cell, each in data.items()])
        palette = {"2": {"name": "grès"}, "9": {"name": "unused"}, "300": {"color": "#010203"}}
        self.witness.put("/palette", {"palette": palette})
        for compression in ("none", "zstd"):
            decoded = decode_adfs(self.export(compression))
            self.assert_same_cells(model_of(decoded), voxels)
            self.assertEqual(decoded.data, data)
            self.assertEqual(
                decoded.palette, {2: PaletteEntry("grès"), 300: PaletteEntry(color="#010203")}
            )

    def test_solids_groups_and_raw_bricks_are_read_anywhere_in_the_grid(self):
        centers = [[INT32_MIN + 40] * 3, [0] * 3, [INT32_MAX - 40] * 3]
        for center in centers:
            self.world.edit([ops.sphere(center, 24, UINT32_MAX)])
            self.witness.insert(self.random_rows(1500, 40, range(4), center))
            self.witness.insert(self.random_rows(25000, 13, range(1 << 32), center))
        self.world.edit([ops.fill(((64, 0, 0), (79, 15, 15)), 5)])
        voxels = self.witness.read()
        decoded = decode_adfs(self.export("zstd", version=1))
        self.assert_same_cells(model_of(decoded), voxels)
        for center in centers:
            box = Box.around(center, 40)
            array = decoded.to_array(box)
            for cell in (tuple(self.random_cell(40, center)) for _ in range(300)):
                in_array = array[tuple(np.subtract(cell, box.min))]
                self.assertEqual((decoded.get(cell), in_array), (voxels.get(cell, 0),) * 2)

    def test_the_decoder_and_the_server_judge_altered_documents_alike(self):
        self.world.edit([ops.fill(((0, 0, 0), (19, 15, 15)), 1)])
        self.witness.insert(self.random_rows(25, 3, range(4), (19, 4, 4)))
        self.witness.insert(self.random_rows(40, 1, range(1, 16), (41, 1, 1)))
        original, accepted = self.export("none", version=1)[:-4], 0
        for number in range(400):
            altered = bytearray(original)
            position = self.random.randrange(len(altered))
            altered[position] ^= self.random.choice([1, 2, 128, self.random.randrange(256)])
            copy = self.server.api.world(f"copy-{number}")
            try:
                copy.post("/voxels", sealed(altered), format="adfs")
            except Refused:
                self.assertRaises(AdfsError, decode_adfs, sealed(altered))
                continue
            accepted += 1
            rows = np.frombuffer(copy.get("/voxels", format="bin").body, "<u4").reshape(-1, 4)
            decoded = decode_adfs(sealed(altered)).voxels().astype("<u4")
            self.assert_same_array(decoded[np.lexsort(decoded.T)], rows[np.lexsort(rows.T)])
        self.assertTrue(20 < accepted < 380, accepted)

    def test_an_empty_export_is_an_empty_document(self):
        self.world.create()
        self.assertEqual(model_of(decode_adfs(self.export("zstd"))), Model())
