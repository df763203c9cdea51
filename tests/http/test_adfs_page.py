"""docs/adfs.md is executable: its decoder reads its example."""

import re
import unittest
from pathlib import Path

PAGE = (Path(__file__).resolve().parents[2] / "docs/adfs.md").read_text(encoding="utf-8")
HEX_COLUMNS = 24


def block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def page_decoder():
    names = {}
    exec(block("python"), names)
    return names["decode"]


class AdfsPage(unittest.TestCase):
    def setUp(self):
        lines = block("hex").splitlines()
        self.example = bytes.fromhex(" ".join(line[:HEX_COLUMNS] for line in lines))

    def test_the_decoder_reads_the_example_as_the_page_describes_it(self):
        self.assertCountEqual(
            page_decoder()(self.example),
            [
                ((64, -64, 0), 4, 7),
                ((64, -64, 4), 1, 9),
                ((65, -64, 5), 1, 9),
                ((64, -64, 5), 1, 7),
            ],
        )

    def test_the_decoder_refuses_every_truncation(self):
        decode = page_decoder()
        for size in range(len(self.example)):
            with self.assertRaises(ValueError):
                list(decode(self.example[:size]))
