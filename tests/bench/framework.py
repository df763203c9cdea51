"""What every benchmark module builds on.

A module in this directory registers functions with `@benchmark("name")`; main.py imports them all.
Each is given the `Bench` and yields `Row`s, and `--only name` runs it alone:

    @benchmark("http-rays")
    def rays_over_http(bench: Bench) -> Iterator[Row]:
        for scene in bench.scenes:
            with bench.server() as server, bench.peers(scene) as peers:
                server.insert("w", scene.voxels)
                path = "/v1/worlds/w/rays?format=bin"
                ours_s, embree_s = bench.best_of(
                    lambda: timed(lambda: server.request("POST", path, scene.rays)),
                    lambda: peers.seconds("embree-rays"),
                )
            yield Row(
                f"Rays over HTTP, {scene.name}", "Mray/s", scene.ray_count / ours_s / 1e6,
                "Embree", scene.ray_count / embree_s / 1e6, at_least(1.0),
            )

`bench.work` is a directory that is removed when the run ends. With `bench.quick`, measure briefly.
"""

import http.client
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests"))  # for the modules that the tests share
PROGRAM = "tests/bench/voxeld_bench"  # in the build directory
VOXEL_BYTES = 16
RAY_BYTES = 56
PATIENCE_S = 300
IDLE_S = 0.4  # longer than the pause after which the server starts indexing
TRIM_S = 3.5  # by then an idle server has returned the buffers of large requests


class BenchError(Exception):
    """A measurement cannot be trusted or cannot be made."""


@dataclass(frozen=True)
class Target:
    """A bound on a row's ratio, or with `absolute` on our own figure."""

    bound: float
    is_floor: bool
    absolute: bool = False


def at_least(ratio: float) -> Target:
    return Target(ratio, is_floor=True)


def at_most(bound: float, absolute: bool = False) -> Target:
    return Target(bound, is_floor=False, absolute=absolute)


@dataclass(frozen=True)
class Row:
    """One figure of ours, with what it stands beside in the same unit.

    Rows that name a `case` are printed as a grid, with a line for each case.
    """

    work: str
    unit: str
    ours: float
    beside: str = ""
    peer: float | None = None
    target: Target | None = None
    note: str = ""
    case: str = ""

    @property
    def ratio(self) -> float | None:
        return self.ours / self.peer if self.peer else None

    @property
    def met(self) -> bool | None:
        if self.target is None:
            return None
        figure = self.ours if self.target.absolute else self.ratio
        if figure is None:
            return False
        return figure >= self.target.bound if self.target.is_floor else figure <= self.target.bound


class Scene:
    """A voxel list. Every path is a `bin` file; the derived ones are made on first use."""

    def __init__(self, voxels: Path, program: Path, work: Path) -> None:
        self.name = voxels.stem
        self.voxels = voxels
        self.voxel_count = voxels.stat().st_size // VOXEL_BYTES
        self._program = program
        self._work = work

    @cached_property
    def rays(self) -> Path:
        """Incoherent rays from empty points inside the bounds, in the API's binary form."""
        return self._derive("rays")

    @cached_property
    def shuffled(self) -> Path:
        return self._derive("shuffle")

    @property
    def ray_count(self) -> int:
        return self.rays.stat().st_size // RAY_BYTES

    def _derive(self, command: str) -> Path:
        path = Path(tempfile.mkdtemp(dir=self._work)) / command
        subprocess.run([self._program, command, self.voxels, path], check=True)
        return path


class Worker:
    """A program that has loaded a scene and runs one repetition of a workload for each line."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process
        self.latest: dict[str, dict[str, float]] = {}

    def run(self, workload: str) -> dict[str, float]:
        assert self._process.stdin and self._process.stdout
        print(workload, file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        if not line:
            raise BenchError(f"{self._process.args!r} ended during {workload}")
        self.latest[workload] = json.loads(line)
        return self.latest[workload]

    def seconds(self, workload: str) -> float:
        return self.run(workload)["seconds"]


class Server:
    """The default build on a free loopback port. Its data lasts through `stop` and `start`."""

    def __init__(self, binary: Path, folder: Path, flags: Sequence[str]) -> None:
        self.data = folder / "data"
        self._log = folder / "log"
        self._command = [str(binary), "--data", str(self.data), "--listen", "127.0.0.1:0", *flags]
        self.start()

    def start(self) -> None:
        settings = {key: text for key, text in os.environ.items() if not key.startswith("VOXELD_")}
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                self._command, env=settings, stdout=subprocess.PIPE, stderr=log, text=True
            )
        assert self.process.stdout
        printed = re.search(r"http://127\.0\.0\.1:(\d+)", self.process.stdout.readline())
        if not printed:
            self.process.kill()
            self.process.communicate()
            raise BenchError(f"voxeld did not start:\n{self._log.read_text()}")
        self.url, self.port = printed[0], int(printed[1])
        self._connection = self.connect()

    def stop(self) -> None:
        self._connection.close()
        self.process.terminate()
        try:
            self.process.communicate(timeout=PATIENCE_S)
        finally:
            self.process.kill()

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)

    def request(self, method: str, path: str, body: bytes | Path | None = None) -> bytes:
        """Uses one kept-alive connection, so other threads must `connect` their own."""
        self._connection.request(
            method, path, body.read_bytes() if isinstance(body, Path) else body
        )
        response = self._connection.getresponse()
        reply = response.read()
        if response.status >= 400:
            raise BenchError(f"{method} {path} gave {response.status}: {reply[:300]!r}")
        return reply

    def get_json(self, path: str) -> Any:
        return json.loads(self.request("GET", path))

    def metric(self, name: str) -> float:
        lines = self.request("GET", "/metrics").decode().splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"{name} "))

    def insert(self, world: str, voxels: bytes | Path, offset: Sequence[int] = (0, 0, 0)) -> None:
        query = f"format=bin&offset={','.join(map(str, offset))}"
        self.request("POST", f"/v1/worlds/{world}/voxels?{query}", voxels)

    def resident_bytes(self) -> int:
        """At rest, and without mapped files, which the kernel may drop at any time."""
        self.wait_until_idle()
        time.sleep(TRIM_S)
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0]) * 1024

    def wait_until_idle(self) -> None:
        """Returns once the ray indexes that follow an edit are built."""
        before = None
        for _ in range(int(PATIENCE_S / IDLE_S)):
            status = Path(f"/proc/{self.process.pid}/stat").read_text()
            user_and_system_time = status.rpartition(")")[2].split()[11:13]
            if user_and_system_time == before:
                return
            before = user_and_system_time
            time.sleep(IDLE_S)
        raise BenchError("voxeld did not become idle")

    def disk_bytes(self) -> int:
        return sum(path.stat().st_blocks * 512 for path in self.data.iterdir())


@dataclass(frozen=True)
class Bench:
    """One run. `terrains` are those of the `scenes` that size and insert targets apply to."""

    build: Path
    work: Path
    scenes: Sequence[Scene]
    terrains: Sequence[Scene]
    quick: bool

    @contextmanager
    def server(self, *flags: str) -> Iterator[Server]:
        folder = Path(tempfile.mkdtemp(dir=self.work))
        server = Server(self.build / "voxeld", folder, flags)
        try:
            yield server
        finally:
            server.stop()
            shutil.rmtree(folder)

    def generate(self, kind: str) -> Path:
        """A `bin` file of terrain, isolated or checkerboard voxels."""
        path = self.work / f"{kind}.bin"
        subprocess.run([self.build / PROGRAM, kind, path], check=True)
        return path

    @contextmanager
    def engine(self, scene: Scene) -> Iterator[Worker]:
        """Our library in process. engine/workloads.c lists the workloads."""
        yield from _worker(self.build / PROGRAM, "run", scene.voxels, scene.rays)

    @contextmanager
    def peers(self, scene: Scene) -> Iterator[Worker]:
        """Embree and OpenVDB. peers/main.cpp lists the workloads."""
        yield from _worker(self.build / "peers/peers", scene.voxels, scene.shuffled, scene.rays)

    def best_of(self, *contenders: Callable[[], float]) -> list[float]:
        """Each one's least result. They take turns, so that a noisy spell slows them alike."""
        rounds = [[measure() for measure in contenders] for _ in range(2 if self.quick else 5)]
        return [min(results) for results in zip(*rounds)]


def _worker(*command: Path | str) -> Iterator[Worker]:
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        yield Worker(process)


def timed(action: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    action()
    return time.perf_counter() - started_s


Benchmark = Callable[[Bench], Iterator[Row]]
BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(name: str) -> Callable[[Benchmark], Benchmark]:
    """Registers a function. The first line of its docstring, if any, heads its table."""

    def register(function: Benchmark) -> Benchmark:
        BENCHMARKS[name] = function
        return function

    return register
