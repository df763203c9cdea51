"""What the command shows on standard error, and text made safe to show."""

import os
import sys
import time
from contextlib import suppress

REDRAW_INTERVAL_S = 0.1
LINE_INTERVAL_S = 10.0
MAX_BAR_COLUMNS = 40
DEFAULT_COLUMNS = 80


def printable(text: str) -> str:
    """Names from a save must not move the cursor, or pass for lines of their own."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class ProgressBar:
    """Redraws one line of a terminal. Anywhere else it writes a plain line now and then."""

    def __init__(self, label: str, total: int) -> None:
        self.done = 0
        self._label = label
        self._total = total
        self._skipped = 0
        self._is_terminal = sys.stderr.isatty()
        self._started_s = self._shown_s = time.monotonic()

    def __enter__(self) -> "ProgressBar":
        self._show(0)
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        if error_type is None:
            self.done = self._total
            self._show(100)
        if self._is_terminal:
            print(file=sys.stderr)

    def advance(self, work: int) -> None:
        self.done += work
        interval_s = REDRAW_INTERVAL_S if self._is_terminal else LINE_INTERVAL_S
        if time.monotonic() - self._shown_s >= interval_s:
            self._show(min(100 * self.done // max(self._total, 1), 99))

    def skip(self, work: int) -> None:
        """Advances by an earlier run's work, which says nothing of the time that is left."""
        self._skipped += work
        self.advance(work)

    def _show(self, percent: int) -> None:
        self._shown_s = time.monotonic()
        status = f"{percent:3}%{self._time_left()}"
        if not self._is_terminal:
            say(f"{self._label} {status.lstrip()}")
            return
        columns = _columns() - 1  # some terminals wrap as soon as the last is written
        width = max(min(columns - len("Importing [] 100%, 00:00:00 left"), MAX_BAR_COLUMNS), 0)
        line = f"{self._label:9} [{'#' * (width * percent // 100):.<{width}}] {status}"
        print(f"\r{line:{columns}.{columns}}", end="", file=sys.stderr, flush=True)

    def _time_left(self) -> str:
        if not self._skipped < self.done < self._total:
            return ""
        pace_s = (self._shown_s - self._started_s) / (self.done - self._skipped)
        minutes, seconds = divmod(round(pace_s * (self._total - self.done)), 60)
        return f", {minutes // 60}:{minutes % 60:02}:{seconds:02} left"


def _columns() -> int:
    with suppress(OSError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or DEFAULT_COLUMNS
    return DEFAULT_COLUMNS
