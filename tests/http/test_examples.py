"""The examples of docs/use/game-backend.md, and the ADFS decoder that one of them uses."""

import ctypes
import itertools
import re
import sys

from support import ROOT, Model, ServerTest, Test, run_shell
from support.examples import EXAMPLES, adfs, player

HEX_COLUMNS = 24


def examples_of_the_adfs_page():
    page = (ROOT / "docs/use/adfs.md").read_text(encoding="utf-8")
    return [
        bytes.fromhex(" ".join(line[:HEX_COLUMNS] for line in block.splitlines()))
        for block in re.findall("```hex\n(.*?)```", page, re.DOTALL)
    ]


def unzstd(frame):
    """By the library that the server links, since the tests do not need the zstd program."""
    out = ctypes.create_string_buffer(4 << 20)
    decompress = ctypes.CDLL("libzstd.so.1").ZSTD_decompress
    return out[: decompress(out, ctypes.c_size_t(len(out)), frame, ctypes.c_size_t(len(frame)))]


class AdfsPage(Test):
    def setUp(self):
        self.example = examples_of_the_adfs_page()[0]

    def test_the_decoder_reads_the_example_as_the_page_describes_it(self):
        cells = [((64, -64, 4), 1, 9), ((65, -64, 5), 1, 9), ((64, -64, 5), 1, 7)]
        self.assertCountEqual(adfs.decode(self.example), [((64, -64, 0), 4, 7), *cells])

    def test_the_decoder_refuses_every_truncation(self):
        for size in range(len(self.example)):
            with self.assertRaises(ValueError):
                list(adfs.decode(self.example[:size]))


class AdfsVersion2(ServerTest):
    def test_the_server_and_the_decoder_agree_with_the_page_on_its_example(self):
        example, extras = examples_of_the_adfs_page()[1], adfs.Extras()
        self.assertEqual(list(adfs.decode(example, extras=extras)), [((0, 0, 0), 64, 7)])
        self.assertEqual(extras.data, {(1, 2, 3): "hi"})
        self.assertEqual(extras.palette, {7: (0xFF7D7D7D, "stone")})
        self.world.post("/voxels", example)
        self.assertEqual(self.export("none"), example)

    def test_the_decoder_reads_exports_with_and_without_compression(self):
        self.world.insert(self.random_rows(900, 99, values=(1, 2, 300)))
        voxels = self.world.read()
        data = {cell: {"text": "é" * 40, "cell": list(cell)} for cell in voxels}
        ops = [{"op": "data", "cell": cell, "data": each} for cell, each in data.items()]
        self.world.post("/edits", {"ops": ops})
        palette = {"2": {"name": "grès"}, "9": {"name": "unused"}, "300": {"color": "#010203"}}
        self.world.put("/palette", {"palette": palette})
        for compression, inflate in (("none", None), ("zstd", unzstd)):
            extras = adfs.Extras()
            cubes = adfs.decode(self.export(compression), inflate, extras)
            self.assert_same_cells(Model((cell, value) for cell, _, value in cubes), voxels)
            self.assertEqual(extras.data, data)
            self.assertEqual(extras.palette, {2: (0, "grès"), 300: (0xFF010203, "")})

    def export(self, compression):
        return self.world.get("/voxels", format="adfs", version=2, compression=compression).body


class Players(ServerTest):
    def fill(self, low, high, value):
        self.world.post(
            "/edits", {"ops": [{"op": "fill", "min": low, "max": high, "value": value}]}
        )

    def test_each_example_mines_a_block_and_sees_it_go(self):
        self.fill([-20, -3, -20], [19, -1, 19], 4_000_000_000)
        for revision, command in enumerate((f"{sys.executable} player.py", "node player.mjs"), 1):
            printed = run_shell(f"{command} {self.server.url}{self.world.path} -1,5,2", EXAMPLES)
            expected = (
                f"loaded {4801 - revision} voxels at revision {revision}\n"
                f"block -1,{-revision},2 holds 4000000000; in sight: false\n"
                f"mined it at revision {revision + 1}; a second try gives null\n"
                f"block -1,{-revision},2 holds 0; in sight: true\n"
            )
            self.assertEqual(printed.lower().replace("none", "null"), expected)

    def test_the_copy_follows_large_edits_and_a_world_that_is_made_again(self):
        def copy():
            cells = itertools.chain.from_iterable(each.items() for each in near.chunks.values())
            return Model(pair for pair in cells if pair[1])

        self.world.insert(self.random_rows(9000, 10, range(1, 99)) + self.random_rows(900, 60))
        self.fill([0, 0, 0], [63, 63, 63], 1)
        near = player.Surroundings(player.World(self.server.url + self.world.path, None), [0, 0, 0])
        revisions = near.follow()
        self.addCleanup(revisions.close)
        self.fill([-40, 5, 5], [40, 40, 40], 2)
        self.assertEqual(next(revisions), 3)
        self.assert_same_cells(copy(), self.world.read())
        self.world.delete()
        self.world.insert([[1, 2, 3, 4]])
        self.assertEqual((next(revisions), copy()), (4, {(1, 2, 3): 4}))
