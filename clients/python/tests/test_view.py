"""The live view: each of its behaviours, and then all at once from a seed."""

import contextlib
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import ADMIN_TOKEN, PATIENCE_S, ClientTest, model_of
from proxy import Fault, answer
from support import Refused, run_voxeld

import voxeld
from voxeld import Box, PaletteEntry, ops

ORIGIN = (0, 0, 0)
NEAR = Box.around(ORIGIN, 20)


def view_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("voxeld view")]


class ViewTest(ClientTest):
    """Its views go through `proxy`, and report to `updates` and `errors`."""

    def setUp(self):
        super().setUp()
        self.proxy = self.start_proxy()
        self.updates, self.errors = [], []

    def open_view(self, box=NEAR, on_update=None, **options):
        self.viewer = self.connect(self.proxy.url, **{"stream_timeout": 10 * PATIENCE_S} | options)
        view = self.viewer.world("main").view(
            box, on_update=on_update or self.updates.append, on_error=self.errors.append
        )
        return self.enterContext(view)

    def assert_exact(self, region):
        """It equals the server's world at its revision."""
        query = {"min": region.box.min, "max": region.box.max, "at": region.revision}
        dense = self.witness.get("/voxels", format="dense", **query).body
        expected = np.frombuffer(dense, "<u4").reshape(region.box.shape)
        self.assert_same_array(region.to_array(), expected)
        self.assertEqual(region.voxel_count, np.count_nonzero(expected))
        data = self.witness.get("/data", **query).json["data"]
        self.assertEqual(region.data, {tuple(entry["cell"]): entry["data"] for entry in data})
        palette = self.witness.get("/palette", at=region.revision).json["palette"]
        wanted = {*region.palette, *(int(v) for v in palette if (expected == int(v)).any())}
        self.assertEqual(region.palette, {v: PaletteEntry(**palette[str(v)]) for v in wanted})

    def assert_catches_up(self, view):
        revision = self.witness.info()["revision"]
        self.wait_until(
            lambda: view.exists and view.reach(revision).revision == revision, "the view"
        )
        self.assert_exact(view.snapshot())

    @contextlib.contextmanager
    def view_cut_off(self):
        self.proxy.is_refusing = True
        self.proxy.disconnect()
        yield
        self.proxy.is_refusing = False

    def replace_data(self, backup=None):
        """Restarts the server on a backup, or on nothing."""
        self.server.stop()
        shutil.rmtree(self.server.data)
        if backup:
            self.assertEqual(run_voxeld("restore", backup, self.server.data).returncode, 0)
        self.server.start()

    def save_backup(self):
        path = self.new_folder() / "backup"
        self.client.backup().save(path)
        return path


class Following(ViewTest):
    # Nothing here may wait for a heartbeat.
    FLAGS = ("--heartbeat", "5m")

    def setUp(self):
        super().setUp()
        self.world.edit([ops.set([[*ORIGIN, 1], [30, 0, 0, 2]]), ops.data(ORIGIN, {"id": 2**63})])
        self.world.set_palette({1: {"name": "stone"}, 2: {"name": "gold"}})

    def test_one_request_fills_it(self):
        view = self.open_view()
        self.assertEqual((view.revision, view.get(ORIGIN), view.box), (2, 1, NEAR))
        self.assert_exact(view.snapshot())
        self.wait_until(lambda: view.connected, "the stream")
        routes = [request.path.split("/")[-1] for request in self.proxy.requests]
        self.assertEqual(routes, ["voxels", "changes"])

    def test_each_change_is_one_exact_update_however_late_it_is_applied(self):
        view = self.open_view()
        with self.view_cut_off():
            self.world.set([[*ORIGIN, 2]], actor="p17")
            self.world.edit([ops.fill(((0, -30, -30), (70, 30, 30)), 3), ops.data((1, 1, 1), "x")])
            self.world.set_palette({3: {"color": "#010203"}, 2: None})
            self.world.edit([ops.data((2, 2, 2), 0), ops.data((1, 1, 1), None)])
            self.world.revert(2)
        view.reach(7)
        self.assertEqual([update.change.revision for update in self.updates], [3, 4, 5, 6, 7])
        small, large = self.updates[:2]
        self.assertEqual((small.kind, small.change.actor, small.fetched), ("change", "p17", ()))
        self.assertEqual(large.fetched, (Box((0, -20, -20), NEAR.max),))
        for update in self.updates:
            self.assert_exact(update.region)

    def test_a_snapshot_stays_as_it_was(self):
        view = self.open_view()
        before = view.snapshot()
        after = view.reach(self.world.set([[*ORIGIN, 2]]).revision)
        self.assertEqual((before.get(ORIGIN), after.get(ORIGIN)), (1, 2))
        self.assertEqual((list(before.data), list(after.data)), ([ORIGIN], []))

    def test_it_reaches_an_edit_outside_its_box(self):
        view = self.open_view()
        self.assertEqual(view.reach(self.world.set([[99, 0, 0, 1]]).revision).revision, 3)
        self.assertEqual(self.updates, [])
        self.assertRaises(TimeoutError, view.reach, 4, timeout=0.1)

    def test_a_move_fetches_only_what_it_lacks_and_drops_what_it_left(self):
        view, box = self.open_view(), Box.around((25, 0, 0), 20)
        view.move(box)
        self.assertEqual((model_of(view.snapshot()), view.snapshot().data), ({(30, 0, 0): 2}, {}))
        reads = [each.query for each in self.proxy.requests if each.path.endswith("/voxels")]
        self.assertEqual([(q["min"], q["max"]) for q in reads[1:]], [("21,-20,-20", "45,20,20")])
        self.assertEqual([update.kind for update in self.updates], ["move"])
        self.assertRaises(IndexError, view.get, ORIGIN)
        self.assert_exact(view.reach(self.world.set([[44, 0, 0, 1]]).revision))

    def test_a_move_that_timed_out_is_made_later(self):
        view, box = self.open_view(), Box.around((999, 0, 0), 3)
        with self.view_cut_off():
            self.assertRaises(TimeoutError, view.move, box, timeout=0.1)
            self.assertEqual(view.box, NEAR)
        self.wait_until(lambda: view.box == box, "the move")

    def test_moves_do_not_hurry_a_busy_server(self):
        view = self.open_view()
        self.wait_until(lambda: view.connected, "the stream")
        self.proxy.faults = [Fault("GET", answer(503, b"", "Retry-After: 1"))]
        view.move(Box.around(ORIGIN, 21), wait=False)
        self.wait_until(lambda: not self.proxy.faults, "the refusal")
        view.move(Box.around(ORIGIN, 22))
        refused, following = self.proxy.requests[2:4]
        self.assertGreaterEqual(following.time - refused.time, 1)

    def test_a_move_back_waits_for_the_move_under_way(self):
        may_return = threading.Event()
        view = self.open_view(on_update=lambda update: may_return.wait(PATIENCE_S))
        view.move(Box.around(ORIGIN, 1), wait=False)
        self.wait_until(lambda: view.box != NEAR, "the first move")
        self.assertRaises(TimeoutError, view.move, NEAR, timeout=0.05)
        may_return.set()
        view.move(NEAR)
        self.assertEqual(view.box, NEAR)

    def test_a_callback_may_move_and_close_it(self):
        def on_update(update):
            if update.kind == "change":
                view.move(Box.around(update.change.voxels[0, :3], 1), wait=False)
            else:
                view.close()

        view = self.open_view(on_update=on_update)
        self.world.set([[5, 5, 5, 1]])
        self.wait_until(lambda: not view_threads(), "the thread's end")
        self.assertEqual((view.box, self.errors), (Box.around((5, 5, 5), 1), []))

    def test_a_callback_that_fails_stops_it(self):
        view = self.open_view(on_update=lambda update: view.reach(99))
        with self.assertRaisesRegex(RuntimeError, "on_update raised .*cannot wait"):
            view.reach(self.world.set([[*ORIGIN, 2]]).revision)

    def test_closing_interrupts_a_stream_a_fetch_and_a_pause(self):
        def hang_in_a_fetch(view):
            view.move(Box.around(ORIGIN, 1))
            self.wait_until(lambda: "Accept" in self.proxy.requests[-1].headers, "the new stream")
            self.proxy.silence()
            view.move(NEAR, wait=False)
            self.wait_until(lambda: self.proxy.requests[-1].path.endswith("/voxels"), "the fetch")

        def hang_in_a_pause(view):
            self.proxy.faults = [Fault("GET", answer(503, b"", "Retry-After: 600"))]
            self.proxy.disconnect()
            self.wait_until(lambda: not self.proxy.faults, "the refusal")

        for hang in (lambda view: None, hang_in_a_fetch, hang_in_a_pause):
            view = self.open_view(timeout=10 * PATIENCE_S)
            self.wait_until(lambda: view.connected, "the stream")
            hang(view)
            view.close()
            self.wait_until(lambda: not view_threads(), "the thread's end")
            self.assertEqual((view.get(ORIGIN), view.connected, self.errors), (1, False, []))
            self.assertRaises(voxeld.ClosedError, view.move, NEAR)

    def test_closing_the_client_wakes_those_who_wait_for_its_view(self):
        view = self.open_view()
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(view.reach, 99)
            self.viewer.close()
            self.assertRaises(voxeld.ClosedError, waiting.result)


class Healing(ViewTest):
    FLAGS = ("--heartbeat", "100ms")

    def assert_comes_to_hold(self, view, cells):
        self.wait_until(lambda: model_of(view.snapshot()) == cells, f"the view to hold {cells}")

    def test_a_heartbeat_advances_it(self):
        self.world.create()
        view = self.open_view()
        self.world.set([[99, 0, 0, 1]])
        self.wait_until(lambda: view.revision == 1, "a heartbeat")
        self.assertEqual(self.updates, [])

    def test_it_goes_on_without_a_reload_after_restarts_and_silence(self):
        self.world.create()
        view = self.open_view(stream_timeout=0.5, timeout=10 * PATIENCE_S)
        mishaps = (self.server.restart, self.server.crash_and_restart, self.proxy.silence)
        for value, mishap in enumerate(mishaps, 1):
            mishap()
            self.world.set_palette({value: {"name": "needs a fetch"}})
            self.world.set([[*ORIGIN, value]])
            self.assert_comes_to_hold(view, {ORIGIN: value})
        self.assertEqual({update.kind for update in self.updates}, {"change"})

    def test_it_is_empty_while_the_world_does_not_exist(self):
        view = self.open_view(Box.around(ORIGIN, 1))
        view.move(NEAR)
        for value in (1, 2):
            self.assertEqual((view.exists, view.revision, view.get(ORIGIN)), (False, 0, 0))
            self.world.set([[9, 9, 9, value]])
            self.assert_comes_to_hold(view, {(9, 9, 9): value})
            self.assertTrue(view.exists)
            self.world.delete()
            self.assert_comes_to_hold(view, {})

    def test_it_goes_back_with_a_restore(self):
        self.world.set([[*ORIGIN, 1]])
        backup = self.save_backup()
        self.world.set([[*ORIGIN, 2]])
        view = self.open_view()
        self.replace_data(backup)
        self.assert_comes_to_hold(view, {ORIGIN: 1})
        self.assert_exact(view.reach(self.world.set([[1, 1, 1, 3]]).revision))
        self.assertEqual([update.kind for update in self.updates], ["reload", "change"])

    def test_it_reloads_from_a_server_that_was_wiped(self):
        for value in (1, 2):
            self.world.set([[*ORIGIN, value]])
        view = self.open_view()
        with self.view_cut_off():
            self.replace_data()
            self.world.set([[1, 1, 1, 3]])
        self.assert_comes_to_hold(view, {(1, 1, 1): 3})

    def test_it_reloads_if_the_past_is_too_large_to_read(self):
        self.world.set([[30, 0, 0, 1]])
        view = self.open_view()
        self.wait_until(lambda: view.connected, "the stream")
        refusal = b'{"error": {"code": "past_too_large", "message": "too large"}}'
        self.proxy.faults = [Fault("GET", answer(413, refusal))]
        view.move(Box.around(ORIGIN, 30))
        self.assertEqual((self.updates[0].kind, view.get((30, 0, 0))), ("reload", 1))

    def test_an_error_that_cannot_heal_reaches_the_user(self):
        self.world.create()
        view = self.open_view()
        self.require_tokens()
        self.assertRaises(voxeld.UnauthorizedError, view.reach, 1)
        self.assertRaises(voxeld.UnauthorizedError, view.get, ORIGIN)
        self.wait_until(lambda: self.errors, "on_error")
        self.assertEqual([error.status for error in self.errors], [401])
        self.assertRaises(voxeld.UnauthorizedError, self.open_view)
        self.assertTrue(self.open_view(token=ADMIN_TOKEN).exists)


def random_edit(world, chance):
    def cell(reach=30):
        return [chance.randint(-reach, reach) for _ in "xyz"]

    value, kind = chance.randrange(9), chance.randrange(8)
    if kind < 2:
        world.set([[*cell(), chance.randrange(9)] for _ in range(chance.choice([1, 30, 900]))])
    elif kind == 2:
        world.edit([ops.fill((cell(70), cell()), value, replace=chance.choice([None, [0, 1]]))])
    elif kind == 3:
        world.edit([ops.copy(Box.around(cell(5), chance.choice([3, 12])), cell(10))])
    elif kind < 6:
        places = [cell(12) for _ in range(20)]
        data = [
            ops.data(place, chance.choice([None, 0, chance.getrandbits(64)])) for place in places
        ]
        world.edit([ops.set([*place, value + 1] for place in places), *data])
    elif kind == 6:
        world.set_palette({value + 1: chance.choice([None, {"name": f"n{chance.randrange(99)}"}])})
    else:
        world.revert(max(0, world.describe().revision - chance.randint(1, 4)))


class Seeded(ViewTest):
    WRITERS, EDITS_EACH, MOVES, SAMPLES = 3, 12, 4, 10

    def write(self, seed):
        chance = random.Random(seed)
        with voxeld.Client(self.server.url, retries=40) as client:
            for _ in range(self.EDITS_EACH):
                # A revert may name a revision that a restore or a deletion has just taken away.
                with contextlib.suppress(voxeld.GoneError, voxeld.NotFoundError):
                    random_edit(client.world("main"), chance)

    def play(self, view, mishap, loses_history=False):
        self.updates.clear()
        snapshots = []
        with ThreadPoolExecutor(self.WRITERS) as pool:
            writers = [pool.submit(self.write, self.random.random()) for _ in range(self.WRITERS)]
            mishap_at = self.random.randrange(self.MOVES)
            for step in range(self.MOVES):
                if step == mishap_at:
                    mishap()
                box = Box.around(self.random_cell(16), self.random.randint(12, 28))
                view.move(box, wait=self.random.random() < 0.7)
                snapshots.append(view.snapshot())
            for writer in writers:
                writer.result()
        self.world.set([[*ORIGIN, 1]])
        view.move(box)
        self.assert_catches_up(view)
        regions = [update.region for update in self.updates]
        for region in snapshots + self.random.sample(regions, min(self.SAMPLES, len(regions))):
            try:
                self.assert_exact(region)
            except Refused as refusal:
                if not (loses_history and refusal.reply.status == 410):
                    raise

    def outlive_the_history(self, view):
        with self.view_cut_off():
            self.server.flags += ["--history", "1s"]
            self.server.restart()
            self.write(self.random.random())
            self.wait_until(lambda: self.is_gone(view.revision), "the history to pass")
            self.updates.clear()
        self.assert_catches_up(view)
        self.assertEqual(self.updates[0].kind, "reload")
        del self.server.flags[-2:]
        self.server.restart()

    def is_gone(self, revision):
        try:
            self.world.changes(since=revision)
        except voxeld.GoneError:
            return True
        return False

    def test_the_view_equals_the_world_whatever_happens(self):
        self.world.create()
        view = self.open_view()
        self.play(view, lambda: None)
        backup = self.save_backup()
        mishaps = [self.server.restart, self.server.crash_and_restart, self.proxy.disconnect]
        for mishap in self.random.sample(mishaps, len(mishaps)):
            self.play(view, mishap)
        self.play(view, lambda: self.replace_data(backup), loses_history=True)
        self.outlive_the_history(view)
        self.play(view, self.world.delete, loses_history=True)
        self.play(view, lambda: None)
        self.assertEqual(self.errors, [])
