"""Worlds larger than --memory."""

import math
import struct

from support import Model, ServerTest

BUDGET_BYTES = 1 << 20
CHUNKS = 64
SIDE = 16
RAY = struct.Struct("<7d")
HIT = struct.Struct("<3iI16x")


class SmallBudget(ServerTest):
    FLAGS = ("--memory", BUDGET_BYTES)

    def cube(self, chunk):
        return {"min": [64 * chunk, 0, 0], "max": [64 * chunk + SIDE - 1, SIDE - 1, SIDE - 1]}

    def fill_with_noise(self):
        """Returns each chunk's cube of cells in the dense format: about 23 KiB in memory."""
        cubes = [self.random.randbytes(4 * SIDE**3) for _ in range(CHUNKS)]
        for chunk, cells in enumerate(cubes):
            self.world.post("/voxels", cells, format="dense", **self.cube(chunk))
        return cubes

    def assert_holds_cubes(self, cubes):
        for chunk, cells in enumerate(cubes):
            reply = self.world.get("/voxels", format="dense", **self.cube(chunk))
            self.assertTrue(reply.body == cells, f"chunk {chunk} differs")
        self.assertGreater(self.api.metric("voxeld_chunk_evictions_total"), 0)
        self.wait_until(lambda: self.api.metric("voxeld_heap_bytes") < 1.3 * BUDGET_BYTES, "room")

    def test_a_world_larger_than_the_budget_is_read_edited_and_recovered(self):
        cubes = self.fill_with_noise()
        self.assertGreater(self.world.info()["bytes"]["stored"], BUDGET_BYTES)
        self.assert_holds_cubes(cubes)
        for chunk in self.random.sample(range(CHUNKS), 8):
            self.world.insert([[64 * chunk, 0, 0, 7]])
            cubes[chunk] = struct.pack("<I", 7) + cubes[chunk][4:]
        self.server.crash_and_restart()
        self.assert_holds_cubes(cubes)

    def test_an_edit_larger_than_the_budget_applies_whole_and_gives_its_memory_back(self):
        cubes = self.fill_with_noise()
        self.world.insert([[64 * chunk, 0, 0, 7] for chunk in range(CHUNKS)])
        self.assert_holds_cubes([struct.pack("<I", 7) + cells[4:] for cells in cubes])

    def test_scattered_rays_are_answered_in_their_order(self):
        cubes = self.fill_with_noise()
        chunks = self.random.choices(range(CHUNKS), k=1200)
        rays = b"".join(RAY.pack(64 * chunk + 0.5, -5, 0.5, 0, 1, 0, math.inf) for chunk in chunks)
        hits = list(HIT.iter_unpack(self.world.post("/rays", rays, format="bin").body))
        expected = [(64 * chunk, 0, 0, *struct.unpack_from("<I", cubes[chunk])) for chunk in chunks]
        self.assertEqual(hits, expected)

    def test_a_large_noisy_chunk_survives_its_checkpoint(self):
        cells = self.random.randbytes(4 * 64 * 64 * 24)
        box = {"format": "dense", "min": [0, 0, 0], "max": [63, 63, 23]}
        self.world.post("/voxels", cells, **box)
        self.world.insert([[-1, 0, 0, 7]])  # waits for the checkpoint
        self.server.crash_and_restart()
        self.assertTrue(self.world.get("/voxels", **box).body == cells)

    def test_a_picture_larger_than_the_budget_is_drawn_each_time(self):
        self.world.insert([[0, 0, 0, 7]])
        for _ in range(2):
            reply = self.world.get("/render.png", width=320, height=280, quality=1)
            self.assertTrue(reply.body.startswith(b"\x89PNG"))

    def test_worlds_that_were_closed_for_room_go_on_where_they_were(self):
        models = {f"w{number}": Model() for number in range(80)}
        for revision in (1, 2):
            for name, model in models.items():
                rows = self.random_rows(5, 20)
                model.apply(rows)
                reply = self.api.world(name).post("/voxels", rows)
                self.assertEqual(reply.revision, revision)
        for name, model in models.items():
            self.assert_holds(self.api.world(name), model)
