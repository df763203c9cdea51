"""Many players at once, each on its own connection, wandering, looking and building.

Players act on a schedule, and a request's time runs from when it was due. A server that stalls is
therefore charged for all the requests that it held up, not just the one that it had received.
"""

import asyncio
import json
import math
import random
import time
from collections import defaultdict
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from load_target import PATIENCE_S, Cell, LoadError, Summary, Target

MIX = {"ray": 50, "voxel": 25, "edit": 20, "region": 5}
REGION_SIDE = 16
REACH = 8
SIGHT = 128


@dataclass
class Tally:
    waits_s: list[float] = field(default_factory=list)
    failures: int = 0

    def summary(self, seconds: float) -> Summary:
        waits = sorted(self.waits_s)
        p50_ms, p99_ms = (
            round(1e3 * waits[math.ceil(share * len(waits)) - 1], 3) if waits else 0.0
            for share in (0.5, 0.99)
        )
        return Summary(len(waits), round(len(waits) / seconds, 1), p50_ms, p99_ms, self.failures)


def listed(numbers: tuple[float, ...]) -> str:
    return ",".join(f"{number:.3f}".removesuffix(".000") for number in numbers)


class Player:
    def __init__(
        self, target: Target, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.target, self.reader, self.writer = target, reader, writer
        parts = urlsplit(target.url)
        self.world_path = parts.path
        headers = {"Host": parts.netloc} | target.headers
        self.headers = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        self.place = tuple(map(random.randint, target.low, target.high))

    def near(self, reach: int) -> Cell:
        return tuple(
            random.randint(max(low, here - reach), min(high, here + reach))
            for here, low, high in zip(self.place, self.target.low, self.target.high)
        )

    async def read_body(self, headers: dict[bytes, bytes]) -> None:
        if b"content-length" in headers:
            await self.reader.readexactly(int(headers[b"content-length"]))
            return
        while True:
            size = int(await self.reader.readline(), 16)
            await self.reader.readexactly(size + 2)
            if size == 0:
                return

    async def request(self, method: str, path: str, body: str = "") -> bool:
        """Whether the answer was 200."""
        head = f"{method} {self.world_path}{path} HTTP/1.1\r\n{self.headers}"
        self.writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        status, *lines = (await self.reader.readuntil(b"\r\n\r\n")).lower().strip().split(b"\r\n")
        await self.read_body({name: text for name, _, text in (x.partition(b":") for x in lines)})
        return status.split()[1] == b"200"

    async def act(self, kind: str) -> bool:
        self.place = self.near(1)
        if kind == "ray":
            eye = listed(tuple(cell + 0.5 for cell in self.place))
            way = listed((random.gauss(0, 1), random.uniform(-1, -0.01), random.gauss(0, 1)))
            path = f"/ray?origin={eye}&direction={way}&max_distance={SIGHT}"
        elif kind == "voxel":
            path = f"/voxels/{listed(self.near(REACH))}"
        elif kind == "region":
            low = tuple(cell - REGION_SIDE // 2 for cell in self.place)
            high = tuple(cell + REGION_SIDE - 1 for cell in low)
            path = f"/voxels?format=bin&min={listed(low)}&max={listed(high)}"
        else:
            value = random.choice((0, random.randint(1, 16)))
            return await self.request("POST", "/voxels", json.dumps([[*self.near(REACH), value]]))
        return await self.request("GET", path)

    async def play(self, seconds: float, rate: float, tallies: dict[str, Tally]) -> None:
        due = time.monotonic()
        end = due + seconds
        while max(due := due + random.expovariate(rate), time.monotonic()) < end:
            early_s = due - time.monotonic()
            await asyncio.sleep(early_s)
            # Waking late is this program's fault, not the server's.
            began = time.monotonic() if early_s > 0 else due
            (kind,) = random.choices(list(MIX), list(MIX.values()))
            answered = await self.act(kind)
            for tally in tallies[kind], tallies["all"]:
                tally.waits_s.append(time.monotonic() - began)
                tally.failures += not answered


async def play_together(target: Target, seconds: int, count: int, rate: float) -> dict[str, Tally]:
    parts = urlsplit(target.url)
    secure = parts.scheme == "https"
    port = parts.port or (443 if secure else 80)
    tallies: dict[str, Tally] = defaultdict(Tally)
    players = []
    try:
        async with asyncio.timeout(seconds + PATIENCE_S):
            for _ in range(count):
                streams = await asyncio.open_connection(parts.hostname, port, ssl=secure)
                players.append(Player(target, *streams))
            await asyncio.gather(*(player.play(seconds, rate, tallies) for player in players))
    finally:
        for player in players:
            player.writer.close()
    return tallies


def run_players(target: Target, seconds: int, count: int, rate: float) -> dict[str, Summary]:
    """Has `count` players each make `rate` requests a second. Gives a summary for each kind."""
    try:
        tallies = asyncio.run(play_together(target, seconds, count, rate))
    except (OSError, EOFError) as error:
        raise LoadError(f"a player lost its connection to {target.url}: {error!r}") from error
    return {kind: tallies[kind].summary(seconds) for kind in (*MIX, "all")}
