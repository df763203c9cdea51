"""Lists that the server sends in pages."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from ._request import Request
from ._transport import Transport

T = TypeVar("T")


class Pager(Iterator[T]):
    """Has its first page, and fetches the others as it reaches them.

    Unlike a generator it does not end at an error: the next call asks for the same page again.
    """

    def __init__(
        self, transport: Transport, request: Request, name: str, parse: Callable[[Any], T]
    ) -> None:
        self._transport = transport
        self._request = request
        self._name = name
        self._parse = parse
        first = transport.fetch(request)
        self._etag = first.etag
        self._turn_to(first.json)

    def __next__(self) -> T:
        while (entry := next(self._entries, None)) is None:
            if self._page["next"] is None:
                raise StopIteration
            query = {**self._request.query, **self._later_query(), "cursor": self._page["next"]}
            request = replace(self._request, query=query, headers={})
            self._turn_to(self._transport.fetch(request).json)
        return self._parse(entry)

    def _turn_to(self, page: Any) -> None:
        self._page = page
        self._entries: Iterator[Any] = iter(page[self._name])

    def _later_query(self) -> dict[str, object]:
        """How the pages after the first are asked for differently."""
        return {}


class Listing(Pager[T]):
    """An iterator over entries of a world, which fetches pages as it reaches them."""

    @property
    def revision(self) -> int:
        """The revision that it shows. For changes, the next `since` once it has run out."""
        return int(self._page["revision"])

    @property
    def etag(self) -> str | None:
        """The tag of its first page, which is all that `if_none_match` is compared with."""
        return self._etag

    def _later_query(self) -> dict[str, object]:
        return {"at": self.revision}


class ChangeListing(Listing[T]):
    def _later_query(self) -> dict[str, object]:
        return {"wait": None}
