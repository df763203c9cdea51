"""The thread that keeps a view's copy current.

It alone changes the copy, in rounds. A round reloads the copy if that is lost, does what other
threads have asked for, and then follows the event stream until that fails. Another thread starts a
new round by closing the stream's connection.
"""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ._box import Box
from ._changes import Change
from ._errors import TRANSIENT_ERRORS, ClosedError, VoxeldError
from ._feed import stream_events
from ._reader import WorldReader
from ._region import Region
from ._replica import Replica
from ._transport import Transport, pause_s

# The copy's revision cannot be followed or read any more, though the present may be.
CODES_OF_A_LOST_COPY = ("history_gone", "future_revision", "world_not_found", "past_too_large")


@dataclass(frozen=True)
class Update:
    """One step of a view."""

    kind: Literal["change", "move", "reload"]
    region: Region
    """The view after the step."""
    fetched: tuple[Box, ...]
    """Boxes that were read from the server, in which anything may be new."""
    change: Change | None = None


class Follower:
    """`run` is for one thread, which calls `publish` after each step. The rest is for any."""

    def __init__(
        self, transport: Transport, name: str, box: Box, publish: Callable[[Update | None], None]
    ) -> None:
        self.replica = Replica(WorldReader(transport, name), box)
        self.moves_made = 0
        self.is_connected = False
        self._publish = publish
        # Rounds take the place of a request's own retries.
        self._transport = transport.child(retries=0)
        self._open_reads()
        self._is_lost = False
        self._failures = 0
        # The lock guards the fields below it.
        self._lock = threading.Lock()
        self._wanted_box = box
        self._moves_asked = 0
        self._round: Transport | None = None
        self._is_woken = False

    def ask_to_move(self, box: Box) -> int:
        """Returns what `moves_made` is once this move, or a later one, has been made."""
        with self._lock:
            is_new, self._wanted_box = box != self._wanted_box, box
            number = self._moves_asked = self._moves_asked + is_new
        if is_new:
            self.wake()
        return number

    def wake(self) -> None:
        """Starts a round that asks the server how far the world has got."""
        with self._lock:
            self._is_woken = True
            if self._round:
                self._round.connections.close()

    def stop(self) -> None:
        self._transport.connections.close()

    def run(self) -> None:
        """Ends with ClosedError after `stop`, or with an error that cannot heal."""
        try:
            while True:
                self._play_round()
        finally:
            self.is_connected = False
            self.stop()

    def _play_round(self) -> None:
        with self._lock:
            self._round = interruptible = self._transport.child()
            was_woken, self._is_woken = self._is_woken, False
            box, moves_asked = self._wanted_box, self._moves_asked
        was_lost = self._is_lost
        try:
            self._settle_in(box, moves_asked)
            if self.replica.exists:
                if was_woken:
                    self._catch_up()
                self._follow(interruptible)
            self._pause(interruptible)  # there is no world to follow yet
        except ClosedError:
            pass  # by `wake`, or else by `stop`, which the next round finds out
        except TRANSIENT_ERRORS as error:
            # If one connection died in silence, the idle ones probably did too.
            self._reads.connections.close()
            self._open_reads()
            self._pause(self._transport, error)
        except VoxeldError as error:
            if error.code not in CODES_OF_A_LOST_COPY:
                raise
            self._is_lost, self.is_connected = True, False
            if was_lost:
                self._pause(self._transport, error)
        finally:
            interruptible.connections.close()

    def _pause(self, until_closed: Transport, error: VoxeldError | None = None) -> None:
        self.is_connected = False
        self._failures += 1
        until_closed.connections.pause(pause_s(self._failures, error))

    def _open_reads(self) -> None:
        self._reads = self._transport.child()
        self.replica.world = WorldReader(self._reads, self.replica.world.name)

    def _settle_in(self, box: Box, moves_asked: int) -> None:
        if self._is_lost or not self.replica.exists:
            self._reload(box)
        elif box != self.replica.region.box:
            fetched = self.replica.move(box)
            self._publish(Update("move", self.replica.region, tuple(fetched)))
        self.moves_made = moves_asked
        self._publish(None)

    def _reload(self, box: Box) -> None:
        existed, old_box = self.replica.exists, self.replica.region.box
        self.replica.reload(box)
        self._is_lost = False
        if existed or self.replica.exists or box != old_box:
            self._publish(Update("reload", self.replica.region, (box,)))

    def _catch_up(self) -> None:
        """By pages, which `wake` does not interrupt, so that constant moves cannot starve it."""
        region = self.replica.region
        changes = self.replica.world.changes(region.box, since=region.revision)
        for change in changes:
            self._advance(change.revision, change)
        self._advance(changes.revision, None)
        self._failures = 0

    def _follow(self, transport: Transport) -> None:
        region = self.replica.region
        request = self.replica.world._changes(region.box, region.revision)
        with contextlib.closing(stream_events(transport, request)) as events:
            for number, event in enumerate(events):
                self.is_connected = True
                self._advance(event.revision, event.change)
                if number:  # the opening heartbeat comes even if each first change fails
                    self._failures = 0

    def _advance(self, revision: int, change: Change | None) -> None:
        if change:
            fetched = self.replica.apply(change)
            self._publish(Update("change", self.replica.region, tuple(fetched), change))
        elif revision > self.replica.region.revision:
            self.replica.skip_to(revision)
            self._publish(None)
