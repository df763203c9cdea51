"""Small requests as fast as wrk can send them, with the scripts that users get."""

import dataclasses
import sys
from collections.abc import Iterator

from framework import ROOT, Bench, BenchError, Row, Server, at_least, benchmark
from http_clients import WORLD
from http_peers import nginx, redis, redis_sets_per_second

sys.path.append(str(ROOT / "tests/load"))
from load_target import LoadError, Target, existing_world, run_wrk  # noqa: E402

CONNECTIONS = 64
TURN_S = 1
REDIS_SETS = 50_000


def terrain_target(bench: Bench, server: Server) -> Target:
    scene = bench.terrains[0]
    server.insert("w", scene.voxels)
    # Builds the ray indexes now, not beside the first measurement.
    server.request("POST", f"{WORLD}/rays?format=bin", scene.rays)
    return existing_world(server.url, "w", None)


def seconds_a_request(script: str, target: Target) -> float:
    try:
        summary = run_wrk(script, target, TURN_S, CONNECTIONS)
    except LoadError as error:
        raise BenchError(str(error)) from error
    if summary.failures or not summary.requests:
        raise BenchError(f"{script} at {target.url} gave {summary}")
    return 1 / summary.per_second


@benchmark("http-reads")
def small_reads(bench: Bench) -> Iterator[Row]:
    """One read a request, on 64 connections."""
    with bench.server() as server, nginx(bench.work) as nginx_url:
        ours = terrain_target(bench, server)
        theirs = dataclasses.replace(ours, url=nginx_url + WORLD)
        for work, script in ("One voxel a request", "voxels"), ("One ray a request", "rays"):
            ours_s, nginx_s = bench.best_of(
                lambda: seconds_a_request(script, ours),
                lambda: seconds_a_request(script, theirs),
            )
            yield Row(work, "a second", 1 / ours_s, "nginx", 1 / nginx_s, at_least(0.9))
        (region_s,) = bench.best_of(lambda: seconds_a_request("regions", ours))
        yield Row("One 16³ region a request, as JSON", "a second", 1 / region_s)


@benchmark("http-edits")
def small_edits(bench: Bench) -> Iterator[Row]:
    """Durable one-voxel edits, on 64 connections."""

    def our_turn() -> float:
        # A server of its own, so that no checkpoint runs on into Redis's turn.
        with bench.server() as server:
            target = terrain_target(bench, server)
            before = server.get_json(WORLD)
            seconds = seconds_a_request("edits", target)
            if server.get_json(WORLD)["voxels"] == before["voxels"]:
                raise BenchError("the edits filled no empty cell")
            return seconds

    with redis(bench.work) as port:
        ours_s, redis_s = bench.best_of(
            our_turn, lambda: 1 / redis_sets_per_second(port, REDIS_SETS, CONNECTIONS)
        )
    yield Row(
        "Durable one-voxel edits", "a second", 1 / ours_s, "Redis", 1 / redis_s, at_least(0.6)
    )
