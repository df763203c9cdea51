"""Runs the real binary: $VOXELD, or else build/voxeld."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

from .client import PATIENCE_S, Client

ROOT = Path(__file__).resolve().parents[3]
sys.path.append(str(ROOT / "tests"))  # for the modules that the benchmarks share
BINARY = Path(os.environ.get("VOXELD", ROOT / "build/voxeld")).resolve()
URL = re.compile(r"(http://(\S+):(\d+))\S*\s")
RESEND_AFTER_S = 15
SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL): \w+Sanitizer|: runtime error: ")


def environment(extra=None):
    """Ours, less any settings that the person who runs the tests has exported, plus `extra`."""
    kept = {name: text for name, text in os.environ.items() if not name.startswith("VOXELD_")}
    return kept | {name: str(text) for name, text in (extra or {}).items()}


def require_no_sanitizer_report(log):
    if SANITIZER_REPORT.search(log):
        raise AssertionError(f"a sanitizer found a fault in voxeld:\n{log}")


def run_voxeld(*arguments, env=None, cwd=None):
    """Runs a command that ends by itself, such as --help, and returns the CompletedProcess."""
    result = subprocess.run(
        [BINARY, *map(str, arguments)],
        env=environment(env),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    require_no_sanitizer_report(result.stderr)
    return result


class Server:
    """One voxeld that works in `folder` and keeps its data there through restarts.

    `flags` and `env` may be changed between starts. With `bare`, the flags are the whole command
    line; otherwise a data directory and a free loopback port come first.
    """

    def __init__(self, folder, flags=(), env=None, bare=False):
        self.folder = Path(folder)
        self.data = self.folder / "data"
        self.flags = list(flags)
        self.env = dict(env or {})
        self.url = None
        self.address = None
        self.process = None
        self.api = Client(lambda: self.address)
        self._first_flags = [] if bare else ["--data", self.data, "--listen", "127.0.0.1:0"]

    @property
    def log(self):
        """What the latest process wrote to standard error."""
        return (self.folder / "stderr").read_text(errors="replace")

    def start(self):
        """Returns once the server has printed its URL."""
        stdout_path = self.folder / "stdout"
        with open(stdout_path, "w") as stdout, open(self.folder / "stderr", "w") as stderr:
            self.process = subprocess.Popen(
                [BINARY, *map(str, self._first_flags + self.flags)],
                env=environment(self.env),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            )
        deadline = time.monotonic() + PATIENCE_S
        while not (printed := URL.search(stdout_path.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                status = self._end(signal.SIGKILL)
                raise AssertionError(f"voxeld did not start (status {status}):\n{self.log}")
            time.sleep(0.005)
        self.url = printed[1]
        self.address = (printed[2].strip("[]"), int(printed[3]))

    def stop(self, how=signal.SIGTERM):
        """Asks for a shutdown, which must be clean."""
        self._end_with_status(how, 0)

    def kill(self):
        """Ends the process as a crash would."""
        self._end_with_status(signal.SIGKILL, -signal.SIGKILL)

    def wait_for_exit(self, status=0):
        """For a test that has made `process` end by other means."""
        self._end_with_status(None, status)

    def restart(self):
        self.stop()
        self.start()

    def crash_and_restart(self):
        self.kill()
        self.start()

    def close(self):
        self.api.close()
        if self.process:
            self.stop()

    def _end_with_status(self, how, expected):
        status = self._end(how)
        require_no_sanitizer_report(self.log)
        if status != expected:
            raise AssertionError(f"voxeld ended with status {status}, not {expected}:\n{self.log}")

    def _end(self, how):
        process, self.process = self.process, None
        if how:
            process.send_signal(how)
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(RESEND_AFTER_S)
        # Under ThreadSanitizer a signal that comes just as the server starts can be lost.
        if how and "msg=stopping" not in self.log:
            process.send_signal(how)
        try:
            return process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
            raise AssertionError(f"voxeld did not end:\n{self.log}") from None
