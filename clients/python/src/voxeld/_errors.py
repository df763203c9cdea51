"""The exceptions. Bad arguments raise Python's own TypeError and ValueError instead."""


class VoxeldError(Exception):
    """A request failed. Programs should go by the class or `code`; `message` is for people."""

    status: int | None
    """The HTTP status, if there was a reply."""
    retry_after: float | None = None
    """The seconds that the server asked to be left alone for."""
    outcome_unknown: bool = False
    """The request was a write that may have applied nevertheless."""
    idempotency_key: str | None = None
    """The edit's key. Sending the same edit with it again settles an unknown outcome."""

    def __init__(self, code: str, message: str, status: int | None = None) -> None:
        super().__init__(code, message, status)
        self.code = code
        self.message = message
        self.status = status

    def __str__(self) -> str:
        text = f"{self.code}: {self.message}"
        if self.outcome_unknown:
            key = f", with the idempotency key {self.idempotency_key}"
            text += f" (the write may have applied{key if self.idempotency_key else ''})"
        return text


class NotModified(VoxeldError):
    """304: what a read would give still has the tag in `if_none_match`."""

    revision: int
    """The revision at which that was found."""


class BadRequestError(VoxeldError):
    """400: the server cannot make sense of the request."""


class UnauthorizedError(VoxeldError):
    """401: the token is missing or unknown."""


class ForbiddenError(VoxeldError):
    """403: the token lacks the role."""


class NotFoundError(VoxeldError):
    """404: the world does not exist."""


class ConflictError(VoxeldError):
    """409: a condition does not hold, or a name or a key is taken."""


class GoneError(VoxeldError):
    """410: the history no longer has that revision. Read the world again."""


class PreconditionFailedError(VoxeldError):
    """412: a write's `if_match` or `if_none_match` does not hold."""


class TooLargeError(VoxeldError):
    """413: the request is past one of the server's limits."""


class ServerError(VoxeldError):
    """500 and above, such as damaged data or a full disk."""


class UnavailableError(ServerError):
    """502, 503 or 504, even after the retries."""


class ConnectionFailedError(VoxeldError):
    """No whole reply came. `code` is `unreachable` if the last attempt was not even sent."""


class ClosedError(VoxeldError):
    """The client or the view was closed."""


class AdfsError(ValueError):
    """An ADFS document is damaged, cut short or too large. The message says where."""


_CLASSES: dict[int, type[VoxeldError]] = {
    400: BadRequestError,
    401: UnauthorizedError,
    403: ForbiddenError,
    404: NotFoundError,
    409: ConflictError,
    410: GoneError,
    412: PreconditionFailedError,
    413: TooLargeError,
    502: UnavailableError,
    503: UnavailableError,
    504: UnavailableError,
}

# What the same request may get past later.
TRANSIENT_ERRORS = (UnavailableError, ConnectionFailedError)


def error_for_status(status: int, code: str, message: str) -> VoxeldError:
    # A wrong URL must not pass for a world that does not exist.
    if status == 404 and code != "world_not_found":
        return VoxeldError(code, message, status)
    kind = _CLASSES.get(status, ServerError if status >= 500 else VoxeldError)
    return kind(code, message, status)
