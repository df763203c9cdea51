"""Follows a world's changes through lost connections and restarts."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import replace

from ._changes import Change, Event, parse_events
from ._errors import TRANSIENT_ERRORS, ClosedError, ConnectionFailedError
from ._request import Request
from ._transport import Transport, pause_s


def stream_events(transport: Transport, request: Request) -> Generator[Event, None, None]:
    """The events of one connection. The first is a heartbeat, and the end is always an error."""
    request = replace(request, headers={"Accept": "text/event-stream"})
    reply = replace(transport, timeout_s=transport.stream_timeout_s).open(request)
    with contextlib.closing(reply):
        yield from parse_events(reply.pieces(), has_old=bool(request.query.get("old")))
    transport.connections.check_open()
    raise ConnectionFailedError("connection_lost", "the event stream ended")


class Feed(Iterator[Change]):
    """An iterator over changes as they happen, with none missed or repeated.

    It reconnects for as long as it is open. It raises GoneError if the history no longer reaches
    back to it, and NotFoundError if the world is deleted.
    """

    revision: int
    """All changes up to this revision have been given, so it is the `since` to go on from."""

    def __init__(self, transport: Transport, request: Request) -> None:
        self._transport = transport.child()
        self._request = request
        self._events = stream_events(self._transport, request)
        try:
            self.revision = next(self._events).revision
        except BaseException:
            self.close()
            raise

    def __next__(self) -> Change:
        failures = 0
        while True:
            try:
                self._transport.connections.check_open()
                event = next(self._events)
            except ClosedError:
                raise StopIteration from None
            except TRANSIENT_ERRORS as error:
                failures += 1
                self._resume()
                self._transport.connections.pause(pause_s(failures, error))
            except BaseException:
                self._resume()  # or else a caller who goes on would see a normal end
                raise
            else:
                self.revision, failures = event.revision, 0
                if event.change:
                    return event.change

    def close(self) -> None:
        """Ends the iteration, also from another thread."""
        self._transport.connections.close()

    def __enter__(self) -> "Feed":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _resume(self) -> None:
        request = replace(self._request, query={**self._request.query, "since": self.revision})
        self._events = stream_events(replace(self._transport, retries=0), request)
