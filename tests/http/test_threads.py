"""Many kinds of request at once. Also run against a server built with ThreadSanitizer."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

from support import Model, Refused, ServerTest, unpack_voxels

MAX_READS = 2000
# A floor across four chunks, large enough for its edits and reads to leave the event loop.
FLOOR = list(itertools.product(range(-40, 40), repeat=2))


def floor(value):
    return [(x, 0, z, value) for x, z in FLOOR]


class Concurrency(ServerTest):
    def run_together(self, writers, readers):
        """Runs each writer once, and repeats each reader until the writers are done."""
        written = threading.Event()

        def repeat(read):
            for _ in range(MAX_READS):
                read()
                if written.is_set():
                    return

        with ThreadPoolExecutor(len(writers) + len(readers)) as pool:
            reading = [pool.submit(repeat, read) for read in readers]
            try:
                results = [task.result() for task in [pool.submit(write) for write in writers]]
            finally:
                written.set()
            for task in reading:
                task.result()
        return results

    def test_readers_see_whole_revisions_while_a_writer_repaints(self):
        """Revision n paints the whole floor with the value n."""
        self.world.insert(floor(1))
        self.server.restart()
        rays = [{"origin": [x + 0.5, 9, z + 0.5], "direction": [0, -1, 0]} for x, z in FLOOR[::5]]

        def repaint():
            for revision in range(2, 30):
                self.world.insert(floor(revision))

        def read_region():
            reply = self.world.get("/voxels", format="bin")
            found = Model.from_listing(unpack_voxels(reply.body))
            self.assert_same_cells(found, Model.of(floor(reply.revision)))

        def copy_as_adfs():
            reply = self.world.get("/voxels", format="adfs")
            self.api.world("copy").post("/voxels", reply.body)
            self.assertEqual(set(self.api.world("copy").read().values()), {reply.revision})

        def cast_batch():
            reply = self.world.post("/rays", {"rays": rays}).json
            self.assertEqual({hit["value"] for hit in reply["results"]}, {reply["revision"]})

        def cast_one():
            reply = self.world.get("/ray", **rays[0])
            self.assertEqual(reply.json["value"], reply.revision)

        self.run_together([repaint], [read_region, copy_as_adfs, cast_batch, cast_one])

    def test_racing_writers_take_effect_in_revision_order(self):
        def writer(sizes):
            edits = [self.random_rows(size, 12, values=range(4)) for size in sizes]
            return lambda: [(self.world.insert(rows), rows) for rows in edits]

        writers = [writer([4] * 60), writer([4] * 60), writer([4, 300] * 15), writer([6000] * 6)]
        done = itertools.chain.from_iterable(self.run_together(writers, []))
        model = Model()
        for revision, (reply, rows) in enumerate(sorted(done, key=lambda e: e[0]["revision"]), 1):
            self.assertEqual(reply, {"revision": revision, "changed": model.apply(rows)})
        self.assert_holds(self.world, model)
        self.server.crash_and_restart()
        self.assert_holds(self.world, model)

    def test_a_world_that_comes_and_goes_is_seen_whole_or_not_at_all(self):
        def make_and_delete():
            for _ in range(20):
                self.world.insert(floor(1))
                self.world.delete()

        def read():
            try:
                self.assertEqual(len(self.world.read()), len(FLOOR))
            except Refused as refusal:
                self.assertEqual(refusal.reply.status, 404)

        def list_worlds():
            worlds = self.api.get("/v1/worlds").json["worlds"]
            self.assertIn([world["voxels"] for world in worlds], ([], [len(FLOOR)]))

        self.run_together([make_and_delete], [read, read, list_worlds])
