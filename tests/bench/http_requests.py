"""Small requests as fast as wrk can send them, with the scripts that users get."""

import dataclasses
import sys
from collections.abc import Iterator

from framework import ROOT, Bench, BenchError, Row, Server, at_least, at_most, benchmark
from http_clients import WORLD
from http_peers import nginx, redis, redis_sets_per_second

sys.path.append(str(ROOT / "tests/load"))
from load_target import LoadError, Summary, Target, existing_world, run_wrk  # noqa: E402

CONNECTIONS = 64
TURN_S = 1
# Connections, the SETs that keep Redis busy for about a turn, and the ratio to reach.
EDIT_LOADS = ((1, 3_000, 1.0), (8, 12_000, 1.0), (64, 50_000, 1.2))
SUSTAINED_S = 60


def terrain_target(bench: Bench, server: Server) -> Target:
    scene = bench.terrains[0]
    server.insert("w", scene.voxels)
    # Builds the ray indexes now, not beside the first measurement.
    server.request("POST", f"{WORLD}/rays?format=bin", scene.rays)
    return existing_world(server.url, "w", None)


def run_script(script: str, target: Target, seconds: int, connections: int) -> Summary:
    try:
        summary = run_wrk(script, target, seconds, connections)
    except LoadError as error:
        raise BenchError(str(error)) from error
    if summary.failures or not summary.requests:
        raise BenchError(f"{script} at {target.url} gave {summary}")
    return summary


def seconds_a_request(script: str, target: Target) -> float:
    return 1 / run_script(script, target, TURN_S, CONNECTIONS).per_second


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


def run_edits(bench: Bench, script: str, seconds: int, connections: int) -> tuple[Summary, float]:
    """Also gives the bytes that each edit has left in the store.

    It has a server of its own, so that no checkpoint runs on into another's turn.
    """
    with bench.server() as server:
        target = terrain_target(bench, server)
        before = server.get_json(WORLD)
        summary = run_script(script, target, seconds, connections)
        after = server.get_json(WORLD)
        edits = after["revision"] - before["revision"]
        if after["voxels"] == before["voxels"] or edits < summary.requests:
            raise BenchError("the edits filled no empty cell, or some were taken for retries")
        server.stop()
        server.start()
        return summary, server.metric("voxeld_disk_used_bytes") / edits


@benchmark("http-edits")
def small_edits(bench: Bench) -> Iterator[Row]:
    """Durable one-voxel edits."""
    with redis(bench.work) as port:
        for connections, sets, ratio in EDIT_LOADS:
            ours_s, redis_s = bench.best_of(
                lambda: 1 / run_edits(bench, "edits", TURN_S, connections)[0].per_second,
                lambda: 1 / redis_sets_per_second(port, sets, connections),
            )
            work = f"On {connections} connection{'s' if connections > 1 else ''}"
            yield Row(work, "a second", 1 / ours_s, "Redis", 1 / redis_s, at_least(ratio))


@benchmark("http-guarded")
def guarded_edits(bench: Bench) -> Iterator[Row]:
    """Edits with a condition, an actor and an idempotency key, on 64 connections for a minute."""
    seconds = SUSTAINED_S // 6 if bench.quick else SUSTAINED_S
    plain, plain_bytes = run_edits(bench, "edits", seconds, CONNECTIONS)
    guarded, guarded_bytes = run_edits(bench, "guarded", seconds, CONNECTIONS)
    beside = "plain edits"
    yield Row("Rate", "a second", guarded.per_second, beside, plain.per_second, at_least(0.8))
    yield Row("p99", "ms", guarded.p99_ms, beside, plain.p99_ms, at_most(2))
    yield Row("Disk, with history", "bytes an edit", guarded_bytes, beside, plain_bytes)
