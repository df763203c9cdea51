"""Each part of the API gives what the server holds."""

import collections
import functools
import gzip
import http.server
import itertools
import pickle
import ssl
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import numpy as np
from harness import ADMIN_TOKEN, READ_TOKEN, ClientTest, Model, Test, model_of
from support import INT32_MAX, INT32_MIN, UINT32_MAX, pack_voxels, run_shell, run_voxeld

import voxeld
from voxeld import Box, PaletteEntry, Ray, Sweep, ops

ORIGIN = (0, 0, 0)


class Worlds(ClientTest):
    def test_worlds_are_made_described_listed_and_deleted(self):
        self.assertFalse(self.world.exists())
        self.assertEqual(self.world.create(), 0)
        self.assertEqual((self.world.exists(), self.world.describe().bounds), (True, None))
        self.world.set([[1, 2, 3, 4], [-70, 0, 0, 5]])
        info = self.world.describe()
        self.assertEqual((info.name, info.revision, info.voxels, info.chunks), ("main", 1, 2, 2))
        self.assertEqual(info.bounds, Box((-70, 0, 0), (1, 2, 3)))
        for name in "abcd":
            self.client.world(name).create()
        self.client.world("b").delete()
        listed = [(each.name, each.voxels) for each in self.client.worlds(page_size=2)]
        self.assertEqual(listed, [("a", 0), ("c", 0), ("d", 0), ("main", 2)])
        self.assertRaises(voxeld.NotFoundError, self.client.world("b").delete)

    def test_a_fork_starts_from_the_present_or_the_past(self):
        for value in (1, 2):
            self.world.set([[*ORIGIN, value]])
        now, then = self.client.world("now"), self.client.world("then")
        self.assertEqual((now.fork_from("main"), then.fork_from("main", at=1)), (3, 3))
        self.assertEqual((now.get(ORIGIN), then.get(ORIGIN)), (2, 1))
        self.assertRaises(voxeld.ConflictError, now.fork_from, "main")

    def test_writes_obey_the_tag_of_the_description(self):
        self.world.set([[*ORIGIN, 1]], if_none_match="*")
        tag = self.world.describe().etag
        self.world.set([[*ORIGIN, 2]], if_match=tag)
        for write in (
            lambda: self.world.set([[*ORIGIN, 3]], if_match=tag),
            lambda: self.world.create(if_none_match="*"),
            lambda: self.world.delete(if_match=tag),
        ):
            self.assertRaises(voxeld.PreconditionFailedError, write)
        self.assertEqual(self.world.get(ORIGIN), 2)

    def test_a_backup_can_be_restored(self):
        self.world.set(self.random_rows(100, 99))
        folder = self.new_folder()
        self.client.backup().save(folder / "backup")
        self.assertEqual([file.name for file in folder.iterdir()], ["backup"])
        self.assertEqual(run_voxeld("restore", folder / "backup", folder / "data").returncode, 0)

    def test_probes_and_metrics_tell_of_the_server(self):
        self.assertEqual((self.client.is_healthy(), self.client.is_ready()), (True, True))
        self.assertIn("# TYPE voxeld_", self.client.metrics())
        self.server.stop()
        self.assertEqual((self.client.is_healthy(), self.client.is_ready()), (False, False))


class Voxels(ClientTest):
    def test_random_edits_read_back_as_a_model_has_them(self):
        model = Model()
        for revision, wrap in enumerate((list, np.array, iter), 1):
            rows = self.random_rows(5000, 70, (0, 1, 2, UINT32_MAX))
            result = self.world.set(wrap(rows))
            self.assertEqual(result, voxeld.EditResult(revision, model.apply(rows)))
        self.assert_holds(self.witness, model)
        box = Box(self.random_cell(30, [-40] * 3), self.random_cell(30, [40] * 3))
        inside = model.within(box.min, box.max)
        self.assert_same_cells(model_of(self.world.read()), model)
        self.assert_same_cells(model_of(self.world.read(box)), inside)
        self.assert_same_cells(
            Model.from_listing(list(self.world.voxels(box, page_size=99))), inside
        )
        summary = self.world.summary(box)
        self.assertEqual(summary.values, collections.Counter(inside.values()))
        self.assertEqual((summary.voxels, summary.revision), (len(inside), 3))

    def test_the_corners_of_the_grid_can_be_reached(self):
        corners = itertools.product((INT32_MIN, INT32_MAX), repeat=3)
        model = Model(zip(corners, itertools.count(UINT32_MAX, -1)))
        self.world.set(model.rows())
        region = self.world.read()
        for cell, value in model.items():
            self.assertEqual((self.world.get(cell), region.get(cell)), (value, value))

    def test_an_array_is_indexed_by_x_y_and_z_whatever_its_layout(self):
        values = self.numbers.integers(0, 4, (70, 9, 33), np.uint32) * np.uint32(0x55555555)
        origin, far = (-66, 60, -1), (3, 68, 31)
        for layout in (values, np.asfortranarray(values), values.astype(">i8")):
            self.world.edit([ops.fill((origin, far), 9)])
            self.world.write_array(layout, origin)
            self.assert_same_array(self.world.read_array((origin, far)), values)
        rows = [[*np.add(index, origin), value] for index, value in np.ndenumerate(values)]
        self.assert_same_cells(self.witness.read(), Model.of(rows))
        region = self.world.read((origin, far))
        self.assert_same_array(region.to_array(), values)
        self.assert_same_array(region.to_array((origin, (-60, 61, 5))), values[:7, :2, :7])
        self.assertTrue(self.world.read_array((origin, far)).flags.writeable)

    def test_a_region_does_not_guess_at_cells_outside_it(self):
        self.world.set([[2, 0, 0, 1]])
        region = self.world.read(Box.around(ORIGIN, 1))
        self.assertRaises(IndexError, region.get, (2, 0, 0))
        self.assertRaises(IndexError, region.to_array, Box.around(ORIGIN, 2))

    def test_offset_moves_a_batch_and_once_guards_it(self):
        self.world.set([[1, 1, 1, 7]], offset=(-5, 0, 5), once="area/0, +0")
        with self.assertRaises(voxeld.ConflictError):
            self.world.write_array([[[8]]], once="area/0, +0")
        self.assertEqual(self.witness.read(), {(-4, 1, 6): 7})
        self.assertIs(self.world.record("area/0, +0").data, True)

    def test_every_export_can_be_imported(self):
        self.world.set(self.random_rows(3000, 20, (0xFF102030, 0xFFFFEE00)))
        box = Box.around(ORIGIN, 20)
        for format in ("bin", "csv", "dense", "adfs", "vox", "vl32"):
            download = self.world.export(format, box)
            content = download.read()
            self.assertEqual((b"".join(download), download.revision), (content, 1))
            where = box if format == "dense" else None
            self.client.world(format).import_(content, format=format, box=where)
            self.assert_same_cells(self.server.api.world(format).read(), self.witness.read())

    def test_an_import_is_recognised_or_named(self):
        self.world.import_(b"x,y,z,value\n1,2,3,4\n", offset=(1, 0, 0))
        self.world.import_(
            gzip.compress(pack_voxels([[5, 5, 5, 6]])), format="bin", encoding="gzip"
        )
        self.assertEqual(self.witness.read(), {(2, 2, 3): 4, (5, 5, 5): 6})

    def test_an_open_file_is_imported_from_where_it_stands(self):
        with self.new_file("points", "ignored[[1,2,3,4]]").open("rb") as file:
            file.seek(len("ignored"))
            self.world.import_(file)
        self.assertEqual(self.witness.read(), {(1, 2, 3): 4})

    def test_a_schematic_is_turned_on_its_way_out_and_in(self):
        self.world.set([[0, 0, 0, 1], [0, 0, 2, 1]])
        self.world.set_palette({1: {"name": "minecraft:stone"}})
        schematic = self.world.export("schem", up="z", data_version=3210).read()
        self.assertIn(b"DataVersion" + struct.pack(">i", 3210), gzip.decompress(schematic))
        for up, cells in [("y", [(0, 0, 0), (0, 2, 0)]), ("z", [(0, -1, 0), (0, -1, 2)])]:
            self.client.world(up).import_(schematic, up=up)
            self.assertCountEqual(self.server.api.world(up).read(), cells)

    def test_the_top_of_a_cube_is_along_the_up_axis(self):
        self.world.set([[0, 0, 0, 5], [0, 0, 1, 7]])
        for up, top in [("y", 5), ("z", 7)]:
            self.assertEqual(self.world.read(lod=1, up=up).get(ORIGIN), top)
            self.assertEqual(list(self.world.voxels(lod=1, up=up)), [(*ORIGIN, top)])
            self.assertEqual(self.world.read_array((ORIGIN, ORIGIN), lod=1, up=up).item(), top)

    def test_a_vox_export_says_when_it_lost_colours(self):
        self.world.set([[x, 0, 0, 0xFF000000 + 99 * x] for x in range(300)])
        for box, is_reduced in ((None, True), (Box.around(ORIGIN, 9), False)):
            download = self.world.export("vox", box)
            download.read()
            self.assertEqual(download.colors_reduced, is_reduced)

    def test_a_schem_export_counts_what_it_could_not_hold(self):
        self.world.edit([ops.fill((ORIGIN, ORIGIN), 1), ops.data(ORIGIN, "a note")])
        self.world.set([[1, 0, 0, 2]])
        download = self.world.export("schem")
        download.read()
        self.assertEqual((download.values_substituted, download.data_omitted), (2, 1))

    def test_a_level_of_detail_is_in_the_coordinates_of_cubes(self):
        self.world.edit([ops.fill(((-8, 0, 0), (7, 3, 3)), 5)])
        box, cubes = ((-9, 0, 0), (4, 4, 1)), {(x, 0, 0): 5 for x in range(-2, 2)}
        region = self.world.read(box, lod=2)
        self.assertEqual((region.box, model_of(region)), (Box((-3, 0, 0), (1, 1, 0)), cubes))
        self.assertEqual(Model.of(self.world.voxels(box, lod=2, page_size=1)), cubes)
        self.assert_same_array(self.world.read_array(box, lod=2), region.to_array())

    def test_a_mesh_is_a_whole_glb_file(self):
        self.world.edit([ops.sphere(ORIGIN, 9, 1)])
        for lod in (None, 1):
            mesh = self.world.export("glb", lod=lod).read()
            self.assertEqual(struct.unpack_from("<4sII", mesh), (b"glTF", 2, len(mesh)))

    def test_a_heightmap_masks_empty_columns(self):
        self.world.create()
        self.assertEqual(
            (self.world.heightmap().heights.shape, self.world.heightmap().box), ((0, 0), None)
        )
        self.world.set([[0, INT32_MIN, 0, 1], [1, 0, 1, 1], [1, INT32_MAX, 1, 2]])
        heightmap = self.world.heightmap()
        self.assertEqual(heightmap.heights.tolist(), [[INT32_MIN, None], [None, INT32_MAX]])
        self.assertEqual(
            (heightmap.heights.dtype, heightmap.box), ("i4", self.world.describe().bounds)
        )
        self.assertEqual(self.world.heightmap(ignore={2}).heights[1, 1], 0)
        self.assertEqual(
            self.world.heightmap(((1, 0, 0), (1, 1, 5)), up="z").heights.tolist(), [[1, None]]
        )

    def test_chunks_are_listed_and_fetched(self):
        self.world.set([[-1, 0, 0, 1]])
        self.world.set([[64, 0, 0, 2], [65, 0, 0, 3]])
        self.assertEqual(len(list(self.world.chunks(page_size=1))), 2)
        self.assertEqual(list(self.world.chunks(since=1)), [voxeld.ChunkEntry((1, 0, 0), 2, 2)])
        chunk = self.world.chunk((-1, 0, 0))
        self.assertEqual(
            (chunk.box, model_of(chunk)), (Box((-64, 0, 0), (-1, 63, 63)), {(-1, 0, 0): 1})
        )
        self.assertEqual((self.world.chunk(ORIGIN).voxel_count, chunk.revision), (0, 2))

    def test_a_listing_shows_one_revision_while_others_write(self):
        rows = [(x, 0, 0, 1) for x in range(9)]
        self.world.set(rows)
        listing = self.world.voxels(page_size=2)
        self.world.edit([ops.fill(Box.around(ORIGIN, 9), 0)])
        self.assertEqual((sorted(listing), listing.revision), (rows, 1))

    def test_the_past_is_read_by_revision_or_by_time(self):
        self.world.set([[*ORIGIN, 1]])
        made = next(self.world.changes()).time
        self.wait_until(
            lambda: datetime.now(timezone.utc) > made + timedelta(milliseconds=2), "a tick"
        )
        self.world.set([[*ORIGIN, 2]])
        for at in (1, np.int64(1), made, made.astimezone(timezone(timedelta(hours=5, minutes=30)))):
            self.assertEqual(self.world.get(ORIGIN, at=at, min_revision=2), 1)

    def test_an_unchanged_read_raises_not_modified(self):
        box = Box.around(ORIGIN, 5)
        self.world.set([[*ORIGIN, 1]])
        reads = (self.world.read, self.world.voxels, self.world.summary, self.world.heightmap)
        tags = {read: read(box).etag for read in reads}
        self.world.set([[999, 0, 0, 1]])
        for read, tag in tags.items():
            with self.assertRaises(voxeld.NotModified) as caught:
                read(box, if_none_match=tag)
            self.assertEqual(caught.exception.revision, 2)
        self.world.set([[*ORIGIN, 2]])
        self.assertEqual({read(box, if_none_match=tag).revision for read, tag in tags.items()}, {3})

    def test_a_picture_has_its_size_and_camera(self):
        self.world.set([[*ORIGIN, 1]])
        picture = self.world.render(
            width=12, height=7, eye=(5, 5.5, 5), target=ORIGIN, up=(0, 0, 1)
        )
        self.assertEqual(struct.unpack_from(">x3s12xII", picture.png), (b"PNG", 12, 7))
        self.assertEqual((picture.eye, picture.target), ((5, 5.5, 5), ORIGIN))


class Edits(ClientTest):
    def test_each_operation_does_what_its_json_does(self):
        self.server.api.world("prefab").insert([[0, 0, 0, 1], [1, 2, 0, 2]])
        self.server.api.world("prefab").insert([[0, 0, 0, 3]])
        box, ends = Box((0, 0, 0), (6, 4, 8)), {"min": [0, 0, 0], "max": [6, 4, 8]}
        turn = {"world": "prefab", "at": 1, "skip": [0], "mirror": "x", "rotate": 90, "axis": "z"}
        plain = self.server.api.world("plain")
        for built, written in [
            (ops.set(np.array([[1, 1, 1, 9]])), {"op": "set", "voxels": [[1, 1, 1, 9]]}),
            (ops.fill(box, 1, replace=[0]), {"op": "fill", "value": 1, "replace": [0]} | ends),
            (ops.fill(box, 8, replace=[]), {"op": "fill", "value": 8, "replace": []} | ends),
            (ops.cylinder(box, 2, axis="x"), {"op": "cylinder", "value": 2, "axis": "x"} | ends),
            (ops.ellipsoid(box, 3), {"op": "ellipsoid", "value": 3} | ends),
            (
                ops.sphere((1, 2, 3), np.float32(2.5), 0),
                {"op": "sphere", "center": [1, 2, 3], "radius": 2.5, "value": 0},
            ),
            (ops.copy(box, (1, 0, 0), **turn), {"op": "copy", "to": [1, 0, 0]} | ends | turn),
        ]:
            expected = plain.post("/edits", {"ops": [written]}).json
            self.assertEqual(self.world.edit([built]), voxeld.EditResult(**expected))
            self.assert_same_cells(self.witness.read(), plain.read())

    def test_each_condition_stops_an_edit_unless_it_holds(self):
        self.world.edit([ops.set([[*ORIGIN, 1]]), ops.data(ORIGIN, 1), ops.record("k", 1)])
        for code, name, wrong, right in [
            ("revision_mismatch", "if_revision", 0, 1),
            ("cell_mismatch", "expect", [[*ORIGIN, 0]], np.array([[*ORIGIN, 1]])),
            ("data_mismatch", "expect_data", {ORIGIN: 0}, {ORIGIN: 1}),
            ("record_mismatch", "expect_records", {"k": 0}, {"k": 1}),
        ]:
            with self.assertRaisesRegex(voxeld.ConflictError, code):
                self.world.edit([], **{name: wrong})
            self.world.edit([], **{name: right})

    def test_a_report_lists_what_went_and_came(self):
        first = self.world.edit([ops.set([[*ORIGIN, 54]]), ops.data(ORIGIN, {"gold": 7})])
        second = self.world.edit([ops.fill((ORIGIN, (1, 0, 0)), 2)], report=True)
        self.assertIsNone(first.report)
        self.assertEqual(second.report, voxeld.Report({54: 1}, {2: 2}, {ORIGIN: {"gold": 7}}))

    def test_data_keeps_large_integers_and_any_text(self):
        data = {"ids": [2**64 - 1, -(2**63) + 1], "text": 'é😀"\n\u2028', "no": False}
        written = data | {"ids": [np.uint64(2**64 - 1), -(2**63) + 1]}
        self.world.edit(
            [ops.set([[*ORIGIN, 1]]), ops.data(ORIGIN, written), ops.record("k", written)]
        )
        self.assertEqual(list(self.world.data()), [voxeld.CellData(ORIGIN, data, 1)])
        self.assertEqual(self.world.record("k"), voxeld.Record("k", data, 1))
        self.assertEqual(self.world.read().data, {ORIGIN: data})
        self.assertEqual(next(self.world.changes()).data, {ORIGIN: data})

    def test_an_integer_past_the_interpreters_limit_is_read(self):
        self.witness.post("/edits", '{"ops":[{"op":"record","key":"k","data":1%s}]}' % ("0" * 5000))
        self.assertTrue(self.world.record("k").data == 10**5000)

    def test_records_are_listed_by_prefix_and_removed(self):
        self.world.edit(ops.record(key, 0) for key in ("a/1", "a/2", "a/3", "a/é &", "b"))
        self.world.edit([ops.record("a/2", None)])
        keys = [record.key for record in self.world.records("a/", page_size=1)]
        self.assertEqual((keys, self.world.record("a/2")), (["a/1", "a/3", "a/é &"], None))

    def test_palette_entries_are_replaced_patched_and_removed(self):
        stone = PaletteEntry("stone", "#7d7d7d")
        self.world.set_palette({1: stone, 2: stone, np.uint32(3): stone})
        self.world.set_palette({1: PaletteEntry("air"), 2: {"name": "rock"}, 3: None})
        self.assertEqual(
            self.world.palette(), {1: PaletteEntry("air"), 2: PaletteEntry("rock", "#7d7d7d")}
        )
        self.assertEqual(self.world.palette(at=1), {1: stone, 2: stone, 3: stone})

    def test_any_actor_arrives_as_it_was_given(self):
        actors = ["p17", "a b", "100%41", " padded ", "José", "玩家😀"]
        world = self.connect(self.server.url, actor="default").world("main")
        for x, actor in enumerate([*actors, None, ""]):
            world.set([[x, 0, 0, 1]], actor=actor)
        self.assertEqual([change.actor for change in world.changes()], [*actors, "default", None])
        self.assertEqual([change.revision for change in world.changes(actor="玩家😀")], [6])

    def test_a_revert_undoes_the_named_actors_in_a_box(self):
        for x, actor in enumerate("abca"):
            self.world.set([[x, 0, 0, 1]], actor=actor)
        scope = {"actors": {"a", "b"}, "box": (ORIGIN, (2, 0, 0))}
        self.assertEqual(self.world.revert(0, dry_run=True, **scope), voxeld.EditResult(4, 2))
        self.assertEqual(self.world.revert(0, actor="moderator", **scope), voxeld.EditResult(5, 2))
        self.assertEqual(self.witness.read(), {(2, 0, 0): 1, (3, 0, 0): 1})
        self.assertEqual(next(self.world.changes(order="desc")).actor, "moderator")


class RaysAndSweeps(ClientTest):
    def test_rays_in_each_form_hit_what_a_model_does(self):
        model = Model.of(self.random_rows(150, 4, (1, 2, UINT32_MAX)))
        self.world.set(model.rows())
        origins, directions = self.numbers.normal(0, 3, (2, 6, 10, 3))
        pairs = list(zip(origins.reshape(-1, 3), directions.reshape(-1, 3)))
        batch = self.world.rays((Ray(*pair, max_distance=5) for pair in pairs), ignore=[2])
        arrays = self.world.ray_arrays(origins, directions, max_distance=5, ignore=[2])
        self.assertEqual((batch.revision, arrays.revision, arrays.voxel.shape), (1, 1, (6, 10, 3)))
        self.assertTrue(arrays.hit.any() and not arrays.hit.all())
        for index, pair, hit in zip(np.ndindex(6, 10), pairs, batch, strict=True):
            expected = model.cast(*(vector.tolist() for vector in pair), 5, [2])
            self.assertEqual(self.world.ray(*pair, max_distance=5, ignore=[2]), hit)
            self.assertEqual((hit is not None, arrays.hit[index]), (expected.pop("hit"),) * 2)
            for name, value in expected.items():
                for found in (getattr(hit, name), getattr(arrays, name)[index]):
                    np.testing.assert_allclose(found, value, rtol=0, atol=1e-6)

    def test_arrays_of_rays_broadcast(self):
        self.world.set([[*ORIGIN, 1]])
        hits = self.world.ray_arrays((0.5, 5, 0.5), (0, -1, 0), max_distance=[3, 4, np.inf])
        self.assertEqual(hits.distance.tolist(), [0, 4, 4])
        self.assertEqual(self.world.ray_arrays(np.empty((0, 3)), (0, 1, 0)).hit.shape, (0,))

    def test_a_ray_ends_at_a_point_and_lists_runs(self):
        self.world.set([[0, 1, 0, 2], [0, 0, 0, 1], [0, -1, 0, 1]])
        self.assertIsNone(self.world.ray((0.5, 5, 0.5), to=(0.5, 3, 0.5)))
        hit = self.world.ray((0.5, 5, 0.5), (0, -(2.0**70), 0), max_hits=8)
        runs = (voxeld.Run((0, 1, 0), 2, (0, 1, 0), 3, 4), voxeld.Run(ORIGIN, 1, (0, 1, 0), 4, 6))
        self.assertEqual((hit.point, hit.hits), ((0.5, 2, 0.5), runs))

    def test_a_box_lands_climbs_or_falls_through(self):
        self.world.set([[0, -1, 0, 1], [1, -1, 0, 1], [2, 0, 0, 5]])
        body = (0.25, 0, 0.25), (0.75, 1.75, 0.75)
        lands, climbs, falls = self.world.sweeps(
            [
                Sweep(*body, (0, -4, 0)),
                Sweep(*body, (2, -0.5, 0), slide=True, step=1),
                Sweep(*body, (0, -4, 0), ignore=[1]),
            ]
        )
        self.assertEqual(
            lands, voxeld.SweepResult(True, ORIGIN, (0, 1, 0), False, True, (0, -1, 0), 1)
        )
        self.assertEqual(climbs.moved, (2, 1, 0))
        self.assertEqual(
            falls, voxeld.SweepResult(False, (0, -4, 0), ORIGIN, False, False, None, None)
        )


class Errors(ClientTest):
    FLAGS = ("--max-body", "1MiB")

    def test_an_error_has_its_class_status_code_and_message(self):
        self.world.set([[*ORIGIN, 1]])
        fork = self.client.world("fork")
        fork.fork_from("main")
        for kind, status, code, call in [
            (voxeld.BadRequestError, 400, "future_revision", lambda: self.world.read(at=9)),
            (voxeld.NotFoundError, 404, "world_not_found", self.client.world("none").read),
            (voxeld.GoneError, 410, "history_gone", lambda: fork.changes(since=0)),
            (voxeld.TooLargeError, 413, "body_too_large", lambda: fork.import_(bytes(16 << 20))),
        ]:
            with self.assertRaises(kind) as caught:
                call()
            error = pickle.loads(pickle.dumps(caught.exception))
            self.assertEqual(
                (error.status, error.code, error.outcome_unknown), (status, code, False)
            )
            self.assertEqual(str(error), f"{code}: {error.message}")

    def test_a_wrong_path_is_not_taken_for_a_missing_world(self):
        with self.assertRaisesRegex(voxeld.VoxeldError, "route_not_found"):
            self.connect(self.server.url + "/v1").world("main").exists()

    def test_a_token_gives_its_role(self):
        self.require_tokens()
        admin, reader = (
            self.connect(self.server.url, token=token).world("main")
            for token in (ADMIN_TOKEN, READ_TOKEN)
        )
        admin.set([[*ORIGIN, 1]])
        self.assertEqual(reader.get(ORIGIN), 1)
        self.assertRaises(voxeld.ForbiddenError, reader.set, [[*ORIGIN, 2]])
        self.assertRaises(voxeld.UnauthorizedError, self.world.get, ORIGIN)


class Threads(ClientTest):
    def test_threads_share_a_client_and_its_few_connections(self):
        proxy = self.start_proxy()
        world = self.connect(proxy.url).world("main")

        def write_and_read(x):
            world.set([[x, 0, 0, x + 1]])
            self.assertRaises(voxeld.BadRequestError, world.read, at=999)
            return world.read().get((x, 0, 0))

        with ThreadPoolExecutor(4) as pool:
            self.assertEqual(list(pool.map(write_and_read, range(40))), list(range(1, 41)))
        self.assertLessEqual(proxy.connection_count, 4)


class Tls(Test):
    def test_a_certificate_must_be_trusted(self):
        folder = self.new_folder()
        run_shell(
            "openssl req -x509 -newkey ed25519 -nodes -keyout key -out certificate"
            " -subj /CN=test -addext subjectAltName=IP:127.0.0.1",
            folder,
        )
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(folder / "certificate", folder / "key")
        (folder / "prefix").mkdir()
        (folder / "prefix/metrics").write_text("up 1")
        files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
        server = self.enterContext(http.server.HTTPServer(("127.0.0.1", 0), files))
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        self.addCleanup(server.shutdown)

        url = f"https://127.0.0.1:{server.server_port}/prefix/"
        with voxeld.Client(url, ca_file=folder / "certificate") as client:
            self.assertEqual(client.metrics(), "up 1")
        with self.assertRaisesRegex(voxeld.ConnectionFailedError, "CERTIFICATE_VERIFY_FAILED"):
            voxeld.Client(url, retries=0).metrics()
