"""The base class of the import command's tests."""

import contextlib
import io
import os
import subprocess
import sys
from dataclasses import dataclass
from unittest import mock

from harness import PACKAGE, ClientTest
from support import environment

from voxeld._importer.command import main


@dataclass
class Outcome:
    status: int
    skips: list[str]
    messages: str


class ImportTest(ClientTest):
    def setUp(self):
        super().setUp()
        self.folder = self.new_folder()
        self.enterContext(mock.patch.dict(os.environ, environment(), clear=True))

    def run_import(self, path, *options, status=0, world="main", server=None):
        """In this process, which saves starting Python and NumPy."""
        url = f"{(server or self.server).url}/v1/worlds/{world}"
        return self.run_command("import", path, url, *options, status=status)

    def run_command(self, *arguments, status):
        output, errors = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            try:
                actual = main([str(each) for each in arguments])
            except SystemExit as leaving:
                actual = leaving.code
        output.seek(0)
        outcome = Outcome(actual, output.read().splitlines(), errors.getvalue())
        self.assertEqual(outcome.status, status, outcome)
        return outcome

    def start_import(self, path, server, stderr=subprocess.PIPE):
        """As a process of its own."""
        process = subprocess.Popen(
            [sys.executable, "-m", "voxeld", "import", path, f"{server.url}/v1/worlds/main"],
            env=environment({"PYTHONPATH": PACKAGE / "src"}),
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            text=True,
        )
        self.enterContext(process)
        self.addCleanup(process.kill)
        return process

    def assert_refused(self, path, *options, naming):
        self.assertIn(naming, self.run_import(path, *options, status=1).messages)
        self.assertFalse(self.world.exists())

    def assert_skips(self, outcome, *patterns):
        self.assertEqual(len(outcome.skips), len(patterns), outcome.skips)
        for line, pattern in zip(sorted(outcome.skips), patterns):
            self.assertRegex(line, f"^skipped {pattern}")

    def names(self, world="main"):
        """Each voxel's name, by its cell."""
        witness = self.server.api.world(world)
        palette = witness.get("/palette").json["palette"]
        return {cell: palette[str(value)]["name"] for cell, value in witness.read().items()}

    def data(self, world="main"):
        entries = self.server.api.world(world).get("/data").json["data"]
        return {tuple(entry["cell"]): entry["data"] for entry in entries}

    def limit_bodies(self, size):
        self.server.flags += ["--max-body", size]
        self.server.restart()
