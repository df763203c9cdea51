"""A keep-alive HTTP client that raises on every refusal."""

import http.client
import json
import re
import select
import threading
from dataclasses import dataclass
from urllib.parse import urlencode

from .model import Model, pack_voxels, unpack_voxels

# Only a hang should reach this: sanitized builds on a busy machine are slow.
PATIENCE_S = 60


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def revision(self):
        return int(self.headers["Voxel-Revision"])


class Refused(AssertionError):
    """The server answered with 400 or above."""

    def __init__(self, request, reply):
        super().__init__(f"{request} gave {reply.status}: {reply.body[:400]!r}")
        self.reply = reply


def query_text(value):
    if isinstance(value, (list, tuple)):
        return ",".join(map(query_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


class Verbs:
    """Shorthands for `request`."""

    def get(self, path="", **options):
        return self.request("GET", path, **options)

    def post(self, path="", body=None, **options):
        return self.request("POST", path, body, **options)

    def put(self, path="", body=None, **options):
        return self.request("PUT", path, body, **options)

    def delete(self, path="", **options):
        return self.request("DELETE", path, **options)

    def pages(self, path="", **query):
        """Yields each page of a listing as JSON."""
        cursor = None
        while True:
            page = self.get(path, cursor=cursor, **query).json
            yield page
            cursor = page["next"]
            if cursor is None:
                return


class Client(Verbs):
    """Holds one connection for each thread. `locate` gives the server's present address."""

    def __init__(self, locate, headers=None):
        self.headers = dict(headers or {})
        self._locate = locate
        self._connections = {}

    def world(self, name):
        return WorldClient(self, name)

    def metric(self, name, **labels):
        """The sum of the samples of `name` that have these labels. The metric must exist."""
        text = self.get("/metrics").body.decode()
        samples = re.findall(rf"^{name}(?:{{(.*)}})? (\S+)$", text, re.MULTILINE)
        if not samples and f"# TYPE {re.sub('_(bucket|sum|count)$', '', name)} " not in text:
            raise AssertionError(f"there is no metric {name}")
        wanted = {f'{label}="{value}"' for label, value in labels.items()}
        return sum(float(value) for found, value in samples if wanted <= set(found.split(",")))

    def request(self, method, path, body=None, headers=None, **query):
        """Sends bytes and text as they are, and any other body as JSON.

        Other keywords form the query: a sequence becomes `1,2,3`, and None is left out.
        """
        pairs = {name: query_text(value) for name, value in query.items() if value is not None}
        target = f"{path}?{urlencode(pairs, safe=',')}" if pairs else path
        if body is not None and not isinstance(body, bytes):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        connection = self._connection()
        try:
            connection.request(method, target, body, self.headers | (headers or {}))
            response = connection.getresponse()
            reply = Reply(response.status, response.headers, response.read())
        except (OSError, http.client.HTTPException):
            connection.close()
            raise
        if reply.status >= 400:
            raise Refused(f"{method} {target}", reply)
        return reply

    def close(self):
        for connection in self._connections.values():
            connection.close()

    def _connection(self):
        address = self._locate()
        key = (threading.get_ident(), address)
        if key not in self._connections:
            self._connections[key] = http.client.HTTPConnection(*address, timeout=PATIENCE_S)
        connection = self._connections[key]
        # An idle socket is readable only if the server has closed it.
        if connection.sock and select.select([connection.sock], [], [], 0)[0]:
            connection.close()
        return connection


class WorldClient(Verbs):
    """Requests with paths under /v1/worlds/NAME."""

    def __init__(self, client, name):
        self.name = name
        self.path = f"/v1/worlds/{name}"
        self._client = client

    def request(self, method, path="", body=None, **options):
        return self._client.request(method, self.path + path, body, **options)

    def info(self):
        return self.get().json

    def insert(self, rows, **options):
        """Writes (x, y, z, value) rows and returns the reply's JSON."""
        return self.post("/voxels", pack_voxels(rows), format="bin", **options).json

    def value(self, x, y, z):
        return self.get(f"/voxels/{x},{y},{z}").json["value"]

    def read(self, **options):
        """The whole world, or the box from `min` to `max`, as a Model."""
        return Model.from_listing(unpack_voxels(self.get("/voxels", format="bin", **options).body))
