"""A live copy of a box, as its user's threads see it."""

import math
import threading
import time
from collections.abc import Callable
from types import TracebackType

from ._arguments import CellLike
from ._box import Box, BoxLike, as_box
from ._errors import ClosedError
from ._follower import Follower, Update
from ._region import Region
from ._transport import Transport

# How long a wait first leaves it to the stream, before it has the server asked.
FIRST_POLL_S = 0.05
MAX_POLL_S = 2.0
# Closing interrupts everything but a callback, a name look-up and a connection's handshake.
CLOSE_WAIT_S = 1.0


class View:
    """A copy of a box that follows the world on a thread of its own. Any thread may use it.

    Whenever it is looked at, it equals the world's box at `revision`. An error that retrying cannot
    mend stops it, and is then raised by reads, moves and waits.
    """

    def __init__(
        self,
        transport: Transport,
        name: str,
        box: Box,
        on_update: Callable[[Update], object] | None,
        on_error: Callable[[Exception], object] | None,
    ) -> None:
        self._on_update = on_update
        self._on_error = on_error
        self._follower = Follower(transport, name, box, self._publish)
        # Its lock is held to write the fields below.
        self._progress = threading.Condition()
        self._shown = self._follower.replica.region
        self._reported = self._shown  # the last region that `on_update` is done with
        self._exists = self._follower.replica.exists
        self._is_closed = False
        self._error: Exception | None = None
        self._error_traceback: TracebackType | None = None
        self._thread = threading.Thread(target=self._run, name=f"voxeld view {name}", daemon=True)
        self._thread.start()

    def snapshot(self) -> Region:
        """The view as it is now, which later changes leave alone. This copies nothing."""
        self._check_healthy()
        return self._shown

    def get(self, cell: CellLike) -> int:
        return self.snapshot().get(cell)

    @property
    def revision(self) -> int:
        """It is 0 while the world does not exist, and can fall after a restore."""
        return self.snapshot().revision

    @property
    def box(self) -> Box:
        return self.snapshot().box

    @property
    def exists(self) -> bool:
        """Whether the world exists. The view is empty while it does not."""
        self._check_healthy()
        return self._exists

    @property
    def connected(self) -> bool:
        """Whether the view is following the world. If not, it may be behind."""
        return self._follower.is_connected and not self._is_closed

    def move(self, box: BoxLike, *, wait: bool = True, timeout: float | None = 60) -> None:
        """Makes it the view of another box, in one step. A later move replaces one not yet made.

        After a TimeoutError the move is still made when the server allows.
        """
        target, follower = as_box(box), self._follower
        with self._progress:
            self._check_running()
            number = follower.ask_to_move(target)
            if wait and not self._wait(lambda: follower.moves_made >= number, timeout):
                raise TimeoutError(f"the view did not move to {target} in {timeout} s")

    def reach(self, revision: int, *, timeout: float | None = 60) -> Region:
        """Waits until the view is at this revision or a later one, and gives a snapshot."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        poll_s = FIRST_POLL_S
        with self._progress:
            while not self._wait(
                lambda: self._reported.revision >= revision,
                min(poll_s, deadline - time.monotonic()),
            ):
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"the view did not reach revision {revision} in {timeout} s")
                # An edit outside the box makes no event, and a heartbeat may be seconds away.
                self._follower.wake()
                poll_s = min(2 * poll_s, MAX_POLL_S)
            return self._reported

    def close(self) -> None:
        """Stops following. The view can still be read, and no longer changes."""
        self._end(None)
        self._follower.stop()
        if threading.current_thread() is not self._thread:
            self._thread.join(CLOSE_WAIT_S)

    def __enter__(self) -> "View":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _wait(self, is_done: Callable[[], bool], timeout_s: float | None) -> bool:
        self._check_healthy()
        if threading.current_thread() is self._thread and not is_done():
            raise RuntimeError("a view's callback cannot wait for the view")
        self._progress.wait_for(lambda: is_done() or self._is_closed, timeout_s)
        if not is_done():
            self._check_running()
        return is_done()

    def _check_healthy(self) -> None:
        if self._error:
            # Each raise would otherwise lengthen the traceback.
            raise self._error.with_traceback(self._error_traceback)

    def _check_running(self) -> None:
        self._check_healthy()
        if self._is_closed:
            raise ClosedError("closed", "the view is closed")

    def _run(self) -> None:
        try:
            self._follower.run()
        except ClosedError:
            self._end(None)
        except Exception as error:
            if self._end(error) and self._on_error:
                self._on_error(error)

    def _publish(self, update: Update | None) -> None:
        replica = self._follower.replica
        with self._progress:
            self._check_running()
            self._shown, self._exists = replica.region, replica.exists
        if update and self._on_update:
            try:
                self._on_update(update)
            except Exception as error:
                # Wrapped, or a request that failed in it would pass for one of the follower's.
                raise RuntimeError(f"the view's on_update raised {error!r}") from error
        with self._progress:
            self._reported = replica.region
            self._progress.notify_all()

    def _end(self, error: Exception | None) -> bool:
        """False if it had ended already."""
        with self._progress:
            if self._is_closed:
                return False
            self._error_traceback = error.__traceback__ if error else None
            self._is_closed, self._error = True, error
            self._progress.notify_all()
            return True
