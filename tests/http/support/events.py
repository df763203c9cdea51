"""A client for the change feed's event stream."""

import json
from urllib.parse import urlencode

from .client import Refused, query_text
from .wire import Wire


class Events:
    """Iterates over a stream's changes, until the server ends it."""

    def __init__(self, server, world, headers=None, receive_buffer_bytes=None, **query):
        pairs = {name: query_text(value) for name, value in query.items() if value is not None}
        target = f"{world.path}/changes?{urlencode(pairs)}"
        headers = {"Accept": "text/event-stream"} | (headers or {})
        self.wire = Wire(server.address, receive_buffer_bytes)
        try:
            self.wire.send(Wire.message("GET", target, headers=headers))
            self.head = self.wire.read_head()
            if self.head.status != 200:
                self.head.body = self.wire.read_body(self.head)
                raise Refused(target, self.head)
        except (OSError, AssertionError):
            self.close()
            raise
        self.blocks = self._read_blocks()

    def __iter__(self):
        return self

    def __next__(self):
        block = next(block for block in self.blocks if not block.startswith(":"))
        fields = dict(line.split(": ", 1) for line in block.split("\n"))
        change = json.loads(fields["data"])
        if list(fields) != ["id", "data"] or int(fields["id"]) != change["revision"]:
            raise AssertionError(f"a malformed event: {block[:200]}")
        return change

    def take(self, count):
        return [next(self) for _ in range(count)]

    def close(self):
        self.wire.close()

    def _read_blocks(self):
        rest = b""
        for piece in self.wire.read_chunks():
            *whole, rest = (rest + piece).split(b"\n\n")
            yield from (block.decode() for block in whole)
