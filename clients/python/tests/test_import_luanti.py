"""Luanti worlds, against what was written into their maps."""

import contextlib
import itertools
import shutil
import sqlite3
import zlib

import zstandard
from importing import ImportTest
from saves import Metadata, mapblock, write_map, zip_folder

from voxeld._importer.detection import open_source
from voxeld._importer.files import SourceError

CELLS = list(itertools.product(range(16), repeat=3))
STONE = mapblock({(1, 2, 3): ("default:stone", 0)})
CHEST = Metadata(
    {b"text": "é\nEndInventory\n".encode(), b"key\xfe": b"\0\xff\xed\xa0\x80"},
    private=(b"text",),
    inventory=b"List main 2\nWidth 3\nEmpty\nItem mod:apple 4\nEndInventoryList\nEndInventory\n",
)


class Maps(ImportTest):
    def setUp(self):
        super().setUp()
        self.map = self.folder / "map.sqlite"

    def random_nodes(self):
        """Sparse, solid, layered, or with more states than one byte of a symbol can name."""
        states = [(f"mod:n{n % 7}", n // 7) for n in range(300)] + [("air", 5), ("ignore", 0)]
        kind, few = self.random.randrange(6), self.random.sample(states, 2)
        if kind == 0:
            return dict.fromkeys(CELLS, few[0])
        if kind == 1:
            return {cell: few[cell[1] > 4] for cell in CELLS if cell[1] < 8}
        return {
            cell: self.random.choice(states)
            for cell in self.random.sample(CELLS, 10 ** (kind % 3 + 1))
        }

    def random_map(self):
        """The blobs, and the name of each voxel."""
        positions = {tuple(self.random_cell(3)) for _ in range(10)}
        positions |= {(-2048, 2047, -2048), (2047, -2048, 2047)}
        blobs, names = {}, {}
        for position, version in zip(sorted(positions), itertools.cycle(range(25, 30))):
            nodes = self.random_nodes()
            blobs[position] = mapblock(nodes, version=version)
            for node, (name, param2) in nodes.items():
                if name not in ("air", "ignore"):
                    cell = tuple(16 * a + b for a, b in zip(position, node))
                    names[cell] = f"{name}[param2={param2}]" if param2 else name
        return blobs, names

    def test_every_version_and_both_kinds_of_key_give_the_same_nodes(self):
        blobs, names = self.random_map()
        for world, has_columns in [("packed", False), ("columns", True)]:
            path = write_map(self.folder / f"{world} #1?.db", blobs, has_columns)
            self.assert_skips(self.run_import(path, world=world))
            self.assert_same_cells(self.names(world), names)

    def test_nodes_and_metadata_are_turned_and_then_moved(self):
        blobs, names = self.random_map()
        blobs[9, -9, 9] = mapblock({(1, 2, 3): ("mod:box", 0)}, {(1, 2, 3): Metadata()})
        names[145, -142, 147] = "mod:box"
        self.run_import(write_map(self.map, blobs), "--up", "z", "--offset", "-5,6,7")
        turned = {(x - 5, -1 - z + 6, y + 7): name for (x, y, z), name in names.items()}
        self.assert_same_cells(self.names(), turned)
        self.assertEqual(list(self.data()), [(140, -142, -135)])

    def test_every_node_of_a_chunk_may_have_a_name_of_its_own(self):
        blobs, names = {}, {}
        for y, z in itertools.product(range(2), range(3)):
            nodes = {node: (f"mod:n{y}{z}_{n // 255}", 1 + n % 255) for n, node in enumerate(CELLS)}
            blobs[0, y, z] = mapblock(nodes)
            for (x, up, south), (name, param2) in nodes.items():
                names[x, 16 * y + up, 16 * z + south] = f"{name}[param2={param2}]"
        self.run_import(write_map(self.map, blobs))
        self.assert_same_cells(self.names(), names)

    def test_a_whole_chunk_of_one_node_is_solid(self):
        solid = mapblock(dict.fromkeys(CELLS, ("default:stone", 0)))
        blobs = dict.fromkeys(itertools.product(range(4), repeat=3), solid)
        self.run_import(write_map(self.map, blobs))
        self.assertEqual(self.world.summary().values, {1: 64**3})

    def test_metadata_keeps_its_fields_their_bytes_and_its_inventory(self):
        nodes, metadata = {(1, 2, 3): ("default:chest", 2)}, {(1, 2, 3): CHEST}
        blobs = {(version, 0, 0): mapblock(nodes, metadata, version) for version in range(25, 30)}
        self.run_import(write_map(self.map, blobs))
        expected = {
            (16 * version + 1, 2, 3): {
                "id": "default:chest",
                "fields": {"text": "é\nEndInventory\n", "key\udcfe": "\0\udcff\udced\udca0\udc80"},
                "private": ["text"] if version >= 28 else [],
                "inventory": {"main": {"width": 3, "items": ["", "mod:apple 4"]}},
            }
            for version in range(25, 30)
        }
        self.assertEqual(self.data(), expected)

    def test_metadata_that_no_cell_can_hold_is_listed_and_its_node_kept(self):
        nodes = {(0, 0, 0): ("mod:book", 0)}
        on_air = write_map(self.folder / "air", {(0, 0, 0): mapblock(nodes, {(5, 5, 5): CHEST})})
        self.assert_skips(self.run_import(on_air), "metadata of node 5,5,5: the node is air")
        long = {(0, 0, 0): Metadata({b"text": b"a" * 300_000})}
        outcome = self.run_import(write_map(self.map, {(1, 0, 0): mapblock(nodes, long)}), status=3)
        self.assert_skips(outcome, "metadata of node 16,0,0: it takes 300")
        self.assertEqual((list(self.names()), self.data()), ([(0, 0, 0), (16, 0, 0)], {}))

    def test_damaged_mapblocks_are_listed_and_the_rest_imported(self):
        old, bomb = mapblock({}, version=28), bytes(17 << 20)
        damaged = [
            (STONE[:20], "cut short"),
            (old[:30], "cut short"),
            (b"\x1dnot zstd at all", "compression is damaged"),
            (b"\x16" + old[1:], "version is 22"),
            (b"\x1d" + zstandard.compress(bomb), "inflates to over"),
            (old[:6] + zlib.compress(bomb, 1), "inflates to over"),
            (None, "missing"),
            (mapblock({(0, 0, 0): ("", 0)}), "has no name"),
            (mapblock({}, {(0, 0, 0): Metadata(inventory=b"Item a\n")}), "inventory is damaged"),
        ]
        blobs = {(x, 0, 0): blob for x, (blob, _) in enumerate(damaged)}
        blobs |= {(0, 1, 0): STONE, (9999, 0, 0): STONE}
        outcome = self.run_import(write_map(self.map, blobs, has_columns=True), status=3)
        reasons = [f"mapblock {x},0,0: .*{reason}" for x, (_, reason) in enumerate(damaged)]
        self.assert_skips(outcome, *reasons, "mapblock 9999,0,0: its key is not a position")
        self.assertEqual(self.names(), {(1, 18, 3): "default:stone"})

    def test_a_batch_is_split_until_only_what_is_too_large_by_itself_is_left(self):
        self.limit_bodies("64K")
        nodes = {(0, 0, 0): ("mod:book", 0)}
        blobs = {
            (x, 0, 0): mapblock(nodes, {(0, 0, 0): Metadata({b"text": b"a" * size})})
            for x, size in enumerate([30_000] * 3 + [90_000] + [30_000] * 3)
        }
        outcome = self.run_import(write_map(self.map, blobs), status=3)
        self.assert_skips(outcome, "mapblock 3,0,0: .*body")
        self.assertCountEqual(self.data(), [(16 * x, 0, 0) for x in (0, 1, 2, 4, 5, 6)])

    def test_a_world_is_found_in_its_folder_and_in_a_zip(self):
        write_map(self.map, {(0, 0, 0): STONE})
        (self.folder / "world.mt").write_text("player_backend = files\nbackend = sqlite3\r\n")
        (self.folder / "players.sqlite").touch()
        archive = zip_folder(self.folder, self.new_folder() / "world.zip", "My World/")
        for world, path in [("a", self.folder), ("b", archive), ("c", self.folder / "world.mt")]:
            self.assert_skips(self.run_import(path, world=world), ".*players.sqlite: players")
            self.assertEqual(self.names(world), {(1, 2, 3): "default:stone"})

    def test_a_write_ahead_log_is_read_and_the_folder_left_as_it_is(self):
        crashed = self.folder / "crashed"
        crashed.mkdir()
        with contextlib.closing(sqlite3.connect(write_map(self.map, {(0, 0, 0): STONE}))) as game:
            game.execute("PRAGMA journal_mode = WAL")
            game.execute("INSERT INTO blocks VALUES (1, ?)", [STONE])
            game.commit()
            for name in ("map.sqlite", "map.sqlite-wal"):
                shutil.copy(self.folder / name, crashed)
        for world, folder in [("clean", self.folder), ("crashed", crashed)]:
            before = {path: path.stat().st_mtime_ns for path in [folder, *folder.iterdir()]}
            self.run_import(folder / "map.sqlite", world=world)
            self.assertEqual(list(self.names(world)), [(1, 2, 3), (17, 2, 3)])
            self.assertEqual({path: path.stat().st_mtime_ns for path in before}, before)

    def test_an_empty_map_makes_an_empty_world(self):
        self.run_import(write_map(self.map, {}))
        self.assertEqual(self.world.describe().voxels, 0)

    def test_a_damaged_schema_is_refused(self):
        path = write_map(self.new_folder() / "map.sqlite", {(0, 0, 0): STONE})
        path.write_bytes(path.read_bytes().replace(b"CREATE TABLE", b"CREATE \xffABLE"))
        with self.assertRaisesRegex(SourceError, "cannot be read"):
            self.enterContext(open_source(path, None, None, None))

    def test_other_backends_and_databases_are_refused_by_name(self):
        (self.folder / "world.mt").write_text("backend = leveldb\n")
        self.assert_refused(self.folder, naming="backend leveldb")
        (self.folder / "world.mt").write_text("gameid = minetest\n")
        self.assert_refused(self.folder, naming="has no map.sqlite")
        with contextlib.closing(sqlite3.connect(self.map)) as database:
            database.execute("CREATE TABLE auth (name)")
        self.assert_refused(self.map, naming="not a Luanti map")
        self.map.write_bytes(b"rubbish" * 100)
        self.assert_refused(self.folder, naming="map.sqlite cannot be read")
