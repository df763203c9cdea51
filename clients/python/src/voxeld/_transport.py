"""Sends requests, and sends them again after a failure that may pass."""

import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from ._arguments import without_none
from ._connections import Connections
from ._errors import TRANSIENT_ERRORS, ClosedError, VoxeldError
from ._reply import Reply
from ._request import Request

T = TypeVar("T")

FIRST_PAUSE_S = 0.1
MAX_PAUSE_S = 3.0
MAX_RETRY_AFTER_S = 60.0
# The server looks an edit's key up before it tests conditions, so these show that it is unused.
STATUSES_OF_UNUSED_KEYS = (409, 412)

# Apart from the global generator, whose sequence a game may have seeded.
_jitter = random.SystemRandom()


@dataclass(frozen=True)
class Transport:
    connections: Connections
    token: str | None = field(repr=False)
    timeout_s: float
    stream_timeout_s: float
    retries: int

    def child(self, *, retries: int | None = None) -> "Transport":
        """The same on connections of its own, so that closing those interrupts only its user."""
        retries = self.retries if retries is None else retries
        return replace(self, connections=self.connections.child(), retries=retries)

    def fetch(self, request: Request) -> Reply:
        """A reply with all of its body."""
        return self.call(request, Reply.load)

    def open(self, request: Request) -> Reply:
        """A reply whose body is left to the caller, and so is not covered by the retries."""
        return self.call(request, lambda reply: reply)

    def call(self, request: Request, consume: Callable[[Reply], T]) -> T:
        """Gives a successful reply to `consume`, and another if that one breaks off."""
        self.connections.check_open()
        failures, may_have_applied = 0, False
        while True:
            try:
                return consume(self._attempt(request, may_have_applied))
            except VoxeldError as error:
                may_have_applied |= request.is_write and _leaves_outcome_open(error)
                _describe_outcome(error, request, may_have_applied)
                failures += 1
                if not self._should_retry(error, failures):
                    raise
                self.connections.pause(pause_s(failures, error))

    def _attempt(self, request: Request, is_repeat: bool) -> Reply:
        headers = {
            "Accept-Encoding": "zstd",
            "Authorization": self.token and f"Bearer {self.token}",
            "Content-Type": request.body and request.body.media_type,
            "Content-Encoding": request.body and request.body.encoding,
            "Content-Length": request.body and str(len(request.body.content)),
            **request.headers,
            **(request.repeat_headers if is_repeat else {}),
        }
        content = request.body.content if request.body else None
        timeout_s = self.timeout_s + request.wait_s
        reply = Reply(
            self.connections.send(
                request.method, request.target, without_none(**headers), content, timeout_s
            )
        )
        reply.raise_for_status()
        return reply

    def _should_retry(self, error: VoxeldError, failures: int) -> bool:
        is_soon = (error.retry_after or 0) <= MAX_RETRY_AFTER_S
        return isinstance(error, TRANSIENT_ERRORS) and is_soon and failures <= self.retries


def pause_s(failures: int, error: VoxeldError | None = None) -> float:
    """How long to wait after this many failures in a row."""
    ceiling_s = min(FIRST_PAUSE_S * 2.0 ** min(failures - 1, 32), MAX_PAUSE_S)
    asked_s = min(error.retry_after or 0, MAX_RETRY_AFTER_S) if error else 0
    return asked_s + _jitter.uniform(ceiling_s / 2, ceiling_s)


def _leaves_outcome_open(error: VoxeldError) -> bool:
    return isinstance(error, (*TRANSIENT_ERRORS, ClosedError)) and error.code != "unreachable"


def _describe_outcome(error: VoxeldError, request: Request, may_have_applied: bool) -> None:
    error.idempotency_key = request.headers.get("Idempotency-Key")
    is_settled = error.idempotency_key is not None and error.status in STATUSES_OF_UNUSED_KEYS
    error.outcome_unknown = may_have_applied and not is_settled
