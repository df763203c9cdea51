"""The base classes of the tests."""

import contextlib
import os
import random
import signal
import tempfile
import time
import unittest
from pathlib import Path

from .client import PATIENCE_S, Refused
from .events import Events
from .server import Server
from .wire import Wire

# A run that is timed out should end as one that is interrupted does.
signal.signal(signal.SIGTERM, signal.default_int_handler)


class Test(unittest.TestCase):
    """Has `random`, seeded by $SEED and the test's name, and starts servers on request."""

    def setUp(self):
        self.random = random.Random(f"{os.environ.get('SEED', '1')} {self._testMethodName}")

    def run(self, result=None):
        try:
            return super().run(result)
        except KeyboardInterrupt:
            self.doCleanups()  # which unittest skips, leaving servers behind
            raise

    def new_folder(self):
        return Path(self.enterContext(tempfile.TemporaryDirectory(prefix="voxeld-test-")))

    def new_file(self, name, text):
        path = self.new_folder() / name
        path.write_text(text)
        return path

    def start_server(self, *flags, env=None, bare=False):
        """When the test ends the server must shut down cleanly, with no sanitizer report."""
        server = Server(self.new_folder(), flags, env, bare)
        self.addCleanup(server.close)
        server.start()
        return server

    def random_cell(self, reach, center=(0, 0, 0)):
        return [middle + self.random.randint(-reach, reach) for middle in center]

    def random_rows(self, count, reach, values=range(1, 100), center=(0, 0, 0)):
        return [
            [*self.random_cell(reach, center), self.random.choice(values)] for _ in range(count)
        ]

    def wait_until(self, condition, what):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            self.assertLess(time.monotonic(), deadline, f"gave up waiting for {what}")
            time.sleep(0.005)

    @contextlib.contextmanager
    def refused(self, status, code=None, naming=None):
        """The block must end in this error reply. Yields unittest's exception context."""
        with self.assertRaises(Refused) as caught:
            yield caught
        self.assert_error(caught.exception.reply, status, code, naming)

    def assert_error(self, reply, status, code=None, naming=None):
        self.assertEqual(reply.status, status, reply.body[:400])
        self.assertEqual(reply.headers.get_content_type(), "application/json")
        error = reply.json["error"]
        self.assertRegex(error["code"], f"^{code or '[a-z][a-z0-9_]+'}$")
        self.assertTrue(error["message"])
        if naming:
            self.assertIn(naming, error["message"])

    def assert_same_cells(self, actual, expected):
        """Like assertEqual, whose report on two large worlds would take minutes to make."""
        if actual != expected:
            cells = sorted({cell for cell, _ in actual.items() ^ expected.items()})
            examples = [
                f"{cell} is {actual.get(cell, 0)}, not {expected.get(cell, 0)}"
                for cell in cells[:5]
            ]
            self.fail(f"{len(cells)} cells differ: {'; '.join(examples)}")

    def assert_holds(self, world, model):
        """The world's voxels and its description both agree with the model."""
        self.assert_same_cells(world.read(), model)
        info = world.info()
        self.assertEqual(
            (info["voxels"], info["bounds"], info["chunks"]),
            (len(model), model.bounds(), len(model.chunks())),
        )


class ServerTest(Test):
    """Gives each test its own `server`, started with FLAGS, its `api`, and an unmade `world`."""

    FLAGS = ()

    def setUp(self):
        super().setUp()
        self.server = self.start_server(*self.FLAGS)
        self.api = self.server.api
        self.world = self.api.world("main")

    def imported(self, body, **query):
        """A new world that holds the file."""
        world = self.api.world(f"w{self.random.random()}")
        world.post("/voxels", body, **query)
        return world

    def follow(self, **options):
        """Opens an event stream of `world`."""
        return self.enterContext(contextlib.closing(Events(self.server, self.world, **options)))

    def connect(self, **options):
        return self.enterContext(contextlib.closing(Wire(self.server.address, **options)))
