"""Minecraft saves: finding their regions, and sending all of those that can be read."""

import gzip
import struct
import zipfile
from unittest import mock

from importing import ImportTest
from minecraft_files import stored
from saves import chunk, legacy_chunk, write_region, zip_folder

STONE = "minecraft:stone"


def stone(*positions):
    return {(x, z): stored(chunk(x, z, STONE)) for x, z in positions}


def stone_names(*positions):
    return {(16 * x + 1, 2, 16 * z + 3): STONE for x, z in positions}


class Layouts(ImportTest):
    def write_save(self, root, **names_by_folder):
        for folder, name in names_by_folder.items():
            write_region(root / folder / "r.0.0.mca", {(0, 0): stored(chunk(0, 0, name))})
        return root

    def test_a_folder_its_zip_and_its_regions_are_the_same_import(self):
        save = self.folder / "save"
        write_region(save / "region/r.0.0.mca", stone((0, 0), (31, 2)))
        write_region(save / "region/r.-1.-2.mca", stone((-1, -40)))
        (save / "region/r.5.5.mca").touch()
        archive = zip_folder(save, self.folder / "download", "a/My World/")
        with zipfile.ZipFile(archive, "a") as litter:
            litter.writestr("__MACOSX/a/My World/region/._r.0.0.mca", b"\0\5\26\7")
        (save / "level.dat").touch()
        for number, path in enumerate([save, archive, save / "region", save / "level.dat"]):
            self.assert_skips(self.run_import(path, world=f"w{number}"))
            self.assertEqual(self.names(f"w{number}"), stone_names((0, 0), (31, 2), (-1, -40)))
            self.assertIn("already finished", self.run_import(save, world=f"w{number}").messages)

    def test_one_dimension_is_imported_and_the_others_are_listed(self):
        folders = {
            "region": "a:overworld",
            "DIM-1/region": "a:nether",
            "DIM1/region": "a:end",
            "dimensions/mod/deep/caves/region": "a:caves",
            "entities": "a:none",
            "poi": "a:none",
        }
        save = self.write_save(self.folder / "save", **folders)
        (save / "region/r.0.0.mcr").touch()
        (save / "region/r.0.0 copy.mca").touch()
        self.assert_skips(
            self.run_import(save),
            "save/DIM-1/region/: .*--dimension nether",
            "save/DIM1/region/: .*--dimension end",
            "save/dimensions/mod/deep/caves/region/: .*--dimension mod:deep/caves",
            "save/entities/: entities",
            "save/poi/: points of interest",
            "save/region/r.0.0 copy.mca: not a name",
            "save/region/r.0.0.mcr: left over",
        )
        self.assertEqual(self.names(), {(1, 2, 3): "a:overworld"})
        for dimension, name in [("minecraft:the_end", "end"), ("mod:deep/caves", "caves")]:
            self.run_import(save, "--dimension", dimension, world=name)
            self.assertEqual(self.names(name), {(1, 2, 3): f"a:{name}"})

    def test_bukkit_keeps_each_dimension_in_a_save_of_its_own(self):
        folders = {"world/region": "a:overworld", "world_nether/DIM-1/region": "a:nether"}
        self.write_save(self.folder, **folders)
        self.run_import(self.folder, world="a")
        self.run_import(self.folder, "--dimension", "nether", world="b")
        self.run_import(self.folder / "world_nether", world="c")
        found = [self.names(world)[1, 2, 3] for world in "abc"]
        self.assertEqual(found, ["a:overworld", "a:nether", "a:nether"])

    def test_what_is_not_one_java_save_is_refused_by_name(self):
        for files, naming in [
            (["notes.txt"], "neither Minecraft regions"),
            (["db/CURRENT", "level.dat"], "Bedrock"),
            (["region/r.0.0.mcr"], "McRegion"),
            (["entities/r.0.0.mca"], "entities, not blocks"),
            (["a/region/r.0.0.mca", "b/region/r.0.0.mca"], "several worlds"),
            (["a/region/r.0.0.mca", "b/map.sqlite"], "both a Luanti world"),
            (["DIM1/region/r.0.0.mca", "DIM-1/region/r.0.0.mca"], "can be end, nether"),
        ]:
            folder = self.new_folder()
            for name in files:
                write_region(folder / name, {})
            self.assert_refused(folder, naming=naming)

    def test_a_damaged_member_of_a_zip_is_listed(self):
        save = self.folder / "save"
        write_region(save / "r.0.0.mca", {(0, 0): stored(chunk(0, 0, "a:marker"), 3)})
        write_region(save / "r.1.0.mca", stone((32, 0)))
        archive = zip_folder(save, self.folder / "save.zip", "\x1b[2J/", zipfile.ZIP_STORED)
        archive.write_bytes(archive.read_bytes().replace(b"a:marker", b"a:broken"))
        outcome = self.run_import(archive, status=3)
        self.assert_skips(outcome, r"\\x1b\[2J/r.0.0.mca: it is damaged in the zip")
        self.assertEqual(self.names(), stone_names((32, 0)))

    def test_a_member_that_would_start_before_its_zip_is_listed(self):
        save = self.folder / "save"
        write_region(save / "r.0.0.mca", stone((0, 0)))
        write_region(save / "r.1.0.mca", stone((32, 0)))
        archive = zip_folder(save, self.folder / "save.zip")
        content = archive.read_bytes()
        archive.write_bytes(content[:40] + content[50:])
        self.assert_skips(self.run_import(archive, status=3), "r.0.0.mca: .* outside the file")
        self.assertEqual(self.names(), stone_names((32, 0)))

    def test_a_zip_that_cannot_be_read_in_bounded_memory_is_refused(self):
        save = self.write_save(self.folder / "save", region=STONE)
        archive = zip_folder(save, self.folder / "save.zip", method=zipfile.ZIP_BZIP2)
        self.assert_refused(archive, naming="not compressed with Deflate")
        with zipfile.ZipFile(archive, "w") as crowded:
            for number in range(300):
                crowded.writestr(f"{number:060000}", b"")
        self.assert_refused(archive, naming="too many files")
        archive.write_bytes(archive.read_bytes()[:1000])
        self.assert_refused(archive, naming="damaged or cut short")


class Regions(ImportTest):
    def setUp(self):
        super().setUp()
        self.region = self.folder / "r.0.0.mca"

    def test_a_sound_region_is_one_edit_which_the_server_turns(self):
        chunks = {(x, 0): stored(chunk(x, 0, STONE), x) for x in (1, 2, 3)}
        self.run_import(write_region(self.region, chunks), "--up", "z", "--offset", "0,0,10")
        self.assertEqual(self.names(), {(16 * x + 1, -4, 12): STONE for x in (1, 2, 3)})
        self.assertEqual(self.world.describe().revision, 1)

    def test_an_empty_file_is_an_empty_region(self):
        self.region.touch()
        self.assert_skips(self.run_import(self.region))
        self.assertEqual(self.world.describe().voxels, 0)

    def test_only_the_chunks_that_the_server_refuses_are_skipped(self):
        chunks = stone(*((x, z) for x in range(8) for z in range(3)))
        damaged = sorted(self.random.sample(list(chunks), 3))
        for position in damaged:
            chunks[position] = chunks[position][:-9]
        outcome = self.run_import(write_region(self.region, chunks), status=3)
        self.assert_skips(outcome, *(f"r.0.0.mca, chunk {x},{z}: ." for x, z in damaged))
        self.assertEqual(self.names(), stone_names(*(chunks.keys() - damaged)))

    def test_chunks_that_the_file_does_not_hold_are_listed(self):
        content = bytearray(write_region(self.region, stone((0, 0), (1, 0))).read_bytes())
        struct.pack_into(">II", content, 8, 900 << 8 | 1, 1 << 8 | 1)
        self.region.write_bytes(content[: 3 * 4096 + 20])
        (self.folder / "r.1.0.mca").write_bytes(b"short")
        self.assert_skips(
            self.run_import(self.folder, status=3),
            ".*chunk 1,0: it is cut short",
            ".*chunk 2,0: it starts past the end",
            ".*chunk 3,0: it starts within the region's header",
            ".*r.1.0.mca: it ends after 5 bytes",
        )
        self.assertEqual(self.names(), stone_names((0, 0)))

    def test_a_chest_that_is_too_large_is_listed_and_its_chunk_kept(self):
        chest = {"id": "a:chest", "x": 1, "y": 2, "z": 3, "books": self.random.randbytes(300_000)}
        content = stored(chunk(0, 0, "a:chest", block_entities=[chest]))
        region = write_region(self.folder / "r.0.0.mca", {(0, 0): content})
        for _ in range(2):
            self.assert_skips(self.run_import(region, status=3), "block entities in .*chunk 0,0")
        self.assertEqual(self.names(), {(1, 2, 3): "a:chest"})

    def test_an_offset_out_of_range_stops_the_import(self):
        region = write_region(self.folder / "r.0.0.mca", stone((0, 0)))
        self.assert_refused(region, "--offset", f"{2**31 - 1},0,0", naming="int32")

    def test_old_chunks_take_no_request_each(self):
        chunks = {(x, z): stored(legacy_chunk(x, z)) for x in range(32) for z in range(32)}
        proxy = self.start_proxy()
        write_region(self.region, chunks | stone((5, 5)))
        outcome = self.run_import(self.region, status=3, server=proxy)
        self.assert_skips(outcome, *[r".* before Minecraft 1\.13"] * 1023)
        self.assertEqual(self.names(), stone_names((5, 5)))
        self.assertLess(len(proxy.requests), 30)

    def test_chunks_in_outside_files_are_sent_with_their_region(self):
        outside = {(-1, 33): b"\x81", (-2, 33): b"\x82"}
        region = write_region(self.folder / "r.-1.1.mca", outside | stone((-3, 33)))
        long = chunk(-1, 33, STONE, padding=self.random.randbytes(1_100_000))
        (self.folder / "c.-1.33.mcc").write_bytes(gzip.compress(long, 1))
        for world, path in [("file", region), ("folder", self.folder)]:
            outcome = self.run_import(path, world=world, status=3)
            self.assert_skips(outcome, ".*chunk -2,33: it is kept in c.-2.33.mcc, which is missing")
            self.assertEqual(self.names(world), stone_names((-1, 33), (-3, 33)))

    def test_a_region_too_large_for_the_server_or_for_a_batch_goes_in_parts(self):
        self.limit_bodies("64K")
        chunks = stone(*((x, z) for x in range(20) for z in range(2)))
        write_region(self.region, chunks)
        self.assert_skips(self.run_import(self.region))
        with mock.patch("voxeld._importer.upload.MAX_BATCH_BYTES", 1000):
            self.assert_skips(self.run_import(self.region, world="batched"))
        for world in ("main", "batched"):
            self.assertEqual(self.names(world), stone_names(*chunks))
