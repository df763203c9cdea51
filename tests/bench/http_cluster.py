"""The cluster of deploy/cluster/local.sh, all on this machine, beside one node."""

import contextlib
import dataclasses
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator

from framework import ROOT, Bench, BenchError, Row, at_least, benchmark, timed
from http_clients import WORLD
from http_requests import seconds_a_request, terrain_target
from ports import free_ports

PORTS = 10
SETTLE_S = 4  # for the checkpoint and snapshot that follow a turn


@contextlib.contextmanager
def cluster(bench: Bench) -> Iterator[tuple[int, str]]:
    """Yields HAProxy's port, which the nodes' follow, and the NATS URLs."""
    port = free_ports(PORTS, consecutive=True)[0]
    command = [str(ROOT / "deploy/cluster/local.sh"), "--port", str(port)]
    command += ["--data", tempfile.mkdtemp(dir=bench.work)]
    settings = os.environ | {"VOXELD": str(bench.build / "voxeld")}
    with subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, text=True) as script:
        try:
            assert script.stdout
            found = (re.search(r"nats://\S+", line) for line in script.stdout)
            urls = next(filter(None, found), None)
            if not urls:
                raise BenchError("the cluster did not start")
            yield port, urls[0]
        finally:
            script.terminate()


def spread_edits_a_second(port: int) -> float:
    script = ROOT / "tests/bench/spread_edits.lua"
    command = ["wrk", "-t1", "-c64", "-d3s", f"-s{script}", f"http://127.0.0.1:{port}"]
    for _ in range(2):  # the first turn makes the worlds
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rate = re.search(r"Requests/sec: +([\d.]+)", report)
    if not rate or "Non-2xx" in report:
        raise BenchError(f"the spread edits failed:\n{report}")
    return float(rate[1])


@benchmark("cluster")
def cluster_rows(bench: Bench) -> Iterator[Row]:
    """A cluster of three nodes and three NATS servers."""
    with cluster(bench) as (port, urls), bench.server() as single:
        alone = terrain_target(bench, single)

        def catch_up() -> float:
            with bench.server("--nats", urls) as fresh:
                return timed(lambda: fresh.request("GET", f"{WORLD}/voxels/0,0,0"))

        def turn(url: str) -> float:
            time.sleep(SETTLE_S)
            return seconds_a_request("edits", dataclasses.replace(alone, url=url + WORLD))

        with bench.server("--nats", urls) as loader:
            loader.insert("w", bench.terrains[0].voxels)
        (catch_up_s,) = bench.best_of(catch_up)
        node_s, proxy_s, single_s = bench.best_of(
            lambda: turn(f"http://127.0.0.1:{port + 1}"),
            lambda: turn(f"http://127.0.0.1:{port}"),
            lambda: turn(single.url),
        )
        spread = spread_edits_a_second(port + 1)
    work, unit = "Durable one-voxel edits", "a second"
    yield Row(f"{work}, at a node", unit, 1 / node_s, "one node", 1 / single_s, at_least(0.4))
    yield Row(f"{work}, through HAProxy", unit, 1 / proxy_s, "one node", 1 / single_s)
    yield Row(f"{work}, over 1,000 worlds", unit, spread)
    yield Row(f"A new node's first answer on {bench.terrains[0].name}", "ms", catch_up_s * 1000)
