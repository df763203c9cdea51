"""The examples of docs/use/game-backend.md, and the ADFS decoder that one of them uses."""

import itertools
import re
import sys

from support import ROOT, Model, ServerTest, Test, run_shell
from support.examples import EXAMPLES, adfs, player

HEX_COLUMNS = 24


class AdfsPage(Test):
    def setUp(self):
        page = (ROOT / "docs/use/adfs.md").read_text(encoding="utf-8")
        lines = re.search("```hex\n(.*?)```", page, re.DOTALL)[1].splitlines()
        self.example = bytes.fromhex(" ".join(line[:HEX_COLUMNS] for line in lines))

    def test_the_decoder_reads_the_example_as_the_page_describes_it(self):
        cells = [((64, -64, 4), 1, 9), ((65, -64, 5), 1, 9), ((64, -64, 5), 1, 7)]
        self.assertCountEqual(adfs.decode(self.example), [((64, -64, 0), 4, 7), *cells])

    def test_the_decoder_refuses_every_truncation(self):
        for size in range(len(self.example)):
            with self.assertRaises(ValueError):
                list(adfs.decode(self.example[:size]))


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
