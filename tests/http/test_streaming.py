"""Replies too large for the socket's buffers, read by clients that stall or leave."""

import contextlib
import signal

from support import Model, ServerTest, Wire, unpack_voxels

# At 16 bytes a voxel this is 8 MiB, twice what Linux buffers for a socket.
SIDE, LAYERS = 256, 8


def slab(value, layers=LAYERS):
    return [(x, y, z, value) for x in range(SIDE) for y in range(layers) for z in range(SIDE)]


class SlowDownloads(ServerTest):
    @classmethod
    def setUpClass(cls):
        cls.rows = slab(1)
        cls.model = Model.of(cls.rows)

    def setUp(self):
        super().setUp()
        self.world.insert(self.rows)

    def begin_download(self):
        wire = self.connect(receive_buffer_bytes=64 * 1024)
        wire.send(Wire.message("GET", f"{self.world.path}/voxels?format=bin"))
        head = wire.read_head()
        self.assertEqual((head.status, head.revision), (200, 1))
        return wire, head

    def assert_finishes_unchanged(self, wire, head):
        self.assert_same_cells(Model.from_listing(unpack_voxels(wire.read_body(head))), self.model)

    def test_a_stalled_download_sees_none_of_the_edits_that_pass_it(self):
        self.server.restart()  # so that the download must load chunks that are then rewritten
        download = self.begin_download()
        self.world.insert(slab(2, layers=1))
        self.world.insert([(SIDE - 1, 1, SIDE - 1, 0), (5000, 5000, 5000, 3)])
        self.assertEqual(self.world.value(SIDE - 1, 0, SIDE - 1), 2)
        self.assert_finishes_unchanged(*download)

    def test_a_download_of_a_deleted_world_is_whole_or_visibly_broken(self):
        self.server.restart()
        download = self.begin_download()
        self.world.delete()
        self.world.insert([(0, 0, 0, 9)])
        with contextlib.suppress(ConnectionResetError):
            self.assert_finishes_unchanged(*download)
        self.assertEqual(self.world.read(), {(0, 0, 0): 9})

    def test_shutdown_waits_for_a_download(self):
        download = self.begin_download()
        idle = self.connect()
        idle.ask("GET", "/healthz")
        self.server.process.send_signal(signal.SIGTERM)
        self.assertTrue(idle.at_end())
        self.assert_finishes_unchanged(*download)
        self.server.wait_for_exit()

    def test_abandoned_downloads_leak_nothing_and_disturb_nobody(self):
        patient = self.begin_download()
        for _ in range(8):
            self.begin_download()[0].close()
        self.assert_finishes_unchanged(*patient)
