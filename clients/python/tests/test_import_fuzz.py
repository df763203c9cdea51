"""Damaged saves are read or refused with a reason, and what is read can be sent.

Each test runs a fixed number of inputs, or for $FUZZ_SECONDS of processor time.
"""

import contextlib
import itertools
import os
import time

import harness  # noqa: F401
import zstandard
from minecraft_files import stored
from saves import Metadata, chunk, legacy_chunk, mapblock, write_map, write_region, zip_folder
from support import Test

from voxeld import decode_adfs
from voxeld._importer.detection import SingleFile, open_source
from voxeld._importer.files import SourceError, Unreadable
from voxeld._importer.luanti import Mapblock, _drop_unstorable_metadata, _encode
from voxeld._importer.mapblock import decode_mapblock
from voxeld._importer.save import Skip

SECONDS = float(os.environ.get("FUZZ_SECONDS", 0))
INPUTS = 600
NODES = {(1, 2, 3): ("default:chest", 3), (15, 0, 15): ("default:stone", 0)}
INVENTORY = b"List main 2\nWidth 3\nEmpty\nItem mod:apple 4\nEndInventoryList\nEndInventory\n"
METADATA = {(1, 2, 3): Metadata({b"owner": b"p17"}, (b"owner",), INVENTORY)}


class Fuzzing(Test):
    def damaged(self, *seeds):
        """Most changes fall where a byte differs from its neighbours, and not in the padding."""
        edges = [
            [at for at in range(2, len(seed)) if seed[at] not in (seed[at - 1], seed[at - 2])]
            for seed in seeds
        ]
        end_s = time.process_time() + SECONDS
        for count in itertools.count():
            if count >= INPUTS and time.process_time() >= end_s:
                return
            content, near = bytearray(seeds[count % len(seeds)]), edges[count % len(seeds)]
            for _ in range(self.random.choice((1, 1, 2, 5))):
                at = max(self.random.choice(near) + self.random.randint(-4, 4), 0)
                size = self.random.choice((1, 1, 1, 2, 4, 8))
                new = self.random.choice((bytes(size), b"\xff" * size, self.random.randbytes(size)))
                content[at : at + self.random.choice((size,) * 6 + (0, 9, len(content)))] = new
            yield bytes(content)

    def test_mapblocks(self):
        inflated = zstandard.decompress(mapblock(NODES, METADATA)[1:])
        wholes = [mapblock(NODES, METADATA, version) for version in (25, 28, 29)]
        decoded_count = 0
        for number, content in enumerate(self.damaged(inflated, inflated, inflated, *wholes)):
            blob = b"\x1d" + zstandard.compress(content) if number % 6 < 3 else content
            try:
                block = Mapblock("", (0, 0, 0), decode_mapblock(blob))
            except Unreadable:
                continue
            list(_drop_unstorable_metadata(block))
            if any(block.nodes.names):
                region = decode_adfs(_encode([block], is_z_up=False))
                is_named = [name is not None for name in block.nodes.names]
                voxel_count = sum(is_named[index] for index in block.nodes.indexes.flat)
                self.assertEqual(len(region.voxels()), voxel_count, blob)
                decoded_count += 1
        self.assertGreater(decoded_count, 0)

    def test_regions_maps_and_zips(self):
        folder = self.new_folder()
        chunks = {(0, 0): stored(chunk(0, 0, "a:b")), (1, 0): stored(legacy_chunk(1, 0))}
        region = write_region(folder / "save/region/r.0.0.mca", chunks | {(2, 0): b"\x82"})
        (folder / "world").mkdir()
        blobs = {(0, -1, 2): mapblock(NODES, METADATA), (5, 5, 5): mapblock(NODES, version=28)}
        paths = [region, write_map(folder / "world/map.sqlite", blobs)]
        paths += [zip_folder(folder / name, folder / f"{name}.zip") for name in ("save", "world")]
        sent_count = 0
        contents = self.damaged(*(path.read_bytes() for path in paths))
        for path, content in zip(itertools.cycle(paths), contents):
            path.write_bytes(content)
            with contextlib.suppress(SourceError), open_source(path, None, None, None) as save:
                for part in [] if isinstance(save, SingleFile) else save.parts:
                    if pieces := [item for item in part.read() if not isinstance(item, Skip)]:
                        sent_count += bool(save.encode(pieces))
        self.assertGreater(sent_count, 0)
