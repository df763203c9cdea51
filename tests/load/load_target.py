"""The world that a load test works on, and wrk aimed at it."""

import contextlib
import http.client
import json
import math
import os
import secrets
import struct
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

SCRIPTS = Path(__file__).resolve().parent
PATIENCE_S = 60
HILLS_SIDE = 256
HILLS_HEIGHT = 64

Cell = tuple[int, ...]


class LoadError(Exception):
    """The test could not be run."""


@dataclass(frozen=True)
class Summary:
    requests: int
    per_second: float
    p50_ms: float
    p99_ms: float
    failures: int


@dataclass(frozen=True)
class Target:
    """A world's URL, and the box in which to work."""

    url: str
    low: Cell = (0, 0, 0)
    high: Cell = (HILLS_SIDE - 1, HILLS_HEIGHT - 1, HILLS_SIDE - 1)
    token: str | None = None

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}

    def call(self, method: str, path: str = "", body: bytes | None = None) -> Any:
        """Makes one request on a connection of its own, and gives the reply's JSON."""
        parts = urlsplit(self.url)
        secure = parts.scheme == "https"
        connect = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        try:
            with contextlib.closing(connect(parts.netloc, timeout=PATIENCE_S)) as connection:
                connection.request(method, parts.path + path, body, self.headers)
                reply = connection.getresponse()
                text = reply.read().decode(errors="replace")
        except (OSError, http.client.HTTPException) as error:
            raise LoadError(f"{method} {self.url}{path}: {error}") from error
        if reply.status >= 300:
            raise LoadError(f"{method} {self.url}{path} gave {reply.status}: {text.strip()}")
        return json.loads(text) if text else None


def hills() -> bytes:
    """About two million voxels of rolling ground, in the bin format."""
    record = struct.Struct("<iiiI")
    columns = []
    for x in range(HILLS_SIDE):
        for z in range(HILLS_SIDE):
            top = int(28 + 9 * math.sin(x / 19) * math.cos(z / 23) + 3 * math.sin((x + z) / 7))
            values = [1] * (top - 3) + [2, 2, 3]
            columns.append(b"".join(record.pack(x, y, z, value) for y, value in enumerate(values)))
    return b"".join(columns)


@contextlib.contextmanager
def scratch_world(server_url: str, token: str | None) -> Iterator[Target]:
    """Makes a world of hills under a new name, and deletes it afterwards."""
    target = Target(f"{server_url}/v1/worlds/load-{secrets.token_hex(6)}", token=token)
    target.call("PUT")
    try:
        target.call("POST", "/voxels?format=bin", hills())
        yield target
    finally:
        target.call("DELETE")


def existing_world(server_url: str, name: str, token: str | None) -> Target:
    url = f"{server_url}/v1/worlds/{name}"
    bounds = Target(url, token=token).call("GET")["bounds"]
    if not bounds:
        raise LoadError(f"world {name} is empty")
    return Target(url, tuple(bounds["min"]), tuple(bounds["max"]), token)


def run_wrk(
    script: str, target: Target, seconds: int, connections: int, threads: int = 1
) -> Summary:
    """Runs one of the scripts in this folder, named without its `.lua`."""
    command = ["wrk", f"-t{threads}", f"-c{connections}", f"-d{seconds}s", f"-s{script}.lua"]
    command += [f"-H{name}: {value}" for name, value in target.headers.items()]
    command += [f"--timeout={PATIENCE_S}s", target.url, "--"]
    command += [",".join(map(str, corner)) for corner in (target.low, target.high)]
    try:
        result = subprocess.run(
            command,
            cwd=SCRIPTS,
            env=os.environ | {"LUA_PATH": "./?.lua"},
            capture_output=True,
            text=True,
            timeout=seconds + PATIENCE_S,
        )
    except FileNotFoundError as error:
        raise LoadError("wrk is missing: install the package wrk") from error
    if result.returncode != 0 or result.stderr:
        raise LoadError(f"wrk failed: {(result.stderr or result.stdout).strip()}")
    return Summary(**json.loads(result.stdout.splitlines()[-1]))
