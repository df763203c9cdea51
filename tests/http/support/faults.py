"""Makes a server's disk and allocator misbehave, through the library that faults.c builds."""

import atexit
import contextlib
import ctypes
import enum
import functools
import http.client
import mmap
import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

from .case import ServerTest
from .server import run_voxeld

LONG = bool(os.environ.get("LONG"))
CUT_OFF = (OSError, http.client.HTTPException)
TRACE_HEAD = struct.Struct("<QQ")


class Step(enum.IntFlag):
    PAGES = 1
    SYNC = 2
    END = 4
    SOCKET = 8
    ALLOCATION = 16
    JOURNAL_WRITE = 32
    JOURNAL_SYNC = 64


class Controls(ctypes.Structure):
    """As in faults.c."""

    _fields_ = [
        (name, ctypes.c_int64)
        for name in (
            "failing",
            "countdown",
            "code",
            "holding",
            "held",
            "full",
            "tracing",
            "repeats",
        )
    ]


@functools.cache
def library():
    folder = tempfile.mkdtemp(prefix="voxeld-faults-")
    atexit.register(shutil.rmtree, folder)
    built = Path(folder) / "faults.so"
    options = ["-std=c11", "-D_GNU_SOURCE", "-O1", "-shared", "-fPIC"]
    subprocess.run(["cc", *options, Path(__file__).with_suffix(".c"), "-o", built], check=True)
    return built


class Faults:
    """A server started with `env` obeys this object, through restarts."""

    def __init__(self, folder):
        self._trace = folder / "trace"
        self._trace.touch()
        with open(folder / "control", "w+b") as file:
            file.truncate(ctypes.sizeof(Controls))
            self.controls = Controls.from_buffer(mmap.mmap(file.fileno(), 0))
        self.env = {
            "LD_PRELOAD": library(),
            "FAULTS_CONTROL": folder / "control",
            "FAULTS_TRACE": self._trace,
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
        }

    @contextlib.contextmanager
    def failing(self, steps, code, nth=1, repeats=0):
        """The nth of these steps fails with this errno, or with 0 kills the server."""
        self.controls.code, self.controls.countdown = code, nth
        self.controls.repeats, self.controls.failing = repeats, steps
        try:
            yield
        finally:
            self.controls.failing = 0

    @property
    def struck(self):
        return self.controls.countdown <= 0

    @contextlib.contextmanager
    def holding(self, steps):
        self.controls.held, self.controls.holding = False, steps
        try:
            yield
        finally:
            self.controls.holding = 0

    def trace(self):
        """Yields each (step, bytes) taken while `controls.tracing` was set, in order."""
        with open(self._trace, "rb") as file:
            while head := file.read(TRACE_HEAD.size):
                step, size = TRACE_HEAD.unpack(head)
                yield Step(step), file.read(size)


class FaultTest(ServerTest):
    """Its `server` obeys its `faults`."""

    def start_server(self, *flags, env=None, bare=False):
        self.faults = Faults(self.new_folder())
        return super().start_server(*flags, env=self.faults.env | (env or {}), bare=bare)

    def assert_store_is_sound(self):
        """The server must not be running."""
        result = run_voxeld("check", self.server.data)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)

    def report(self, **counts):
        if LONG:
            print(f"\n{self.id()}:", ", ".join(f"{name} {n}" for name, n in counts.items()))
