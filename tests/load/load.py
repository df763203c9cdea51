#!/usr/bin/env python3
"""Puts a running voxeld under load for a while, and reports throughput and latency."""

import argparse
import contextlib
import dataclasses
import json
import signal
import sys

from load_players import run_players
from load_target import LoadError, Summary, Target, existing_world, run_wrk, scratch_world

TESTS = ("voxels", "regions", "chunks", "rays", "edits", "guarded", "players")
TESTS_THAT_WRITE = ("edits", "guarded", "players")


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not 1 or more")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("test", choices=TESTS)
    add("--url", default="http://127.0.0.1:7420", help="the server (default: %(default)s)")
    add("--token", help="a bearer token, for a server or proxy that wants one")
    add("--world", help="use this world, not a temporary one")
    add("--overwrite", action="store_true", help="let the test change --world")
    add("--seconds", type=positive, default=10, help="how long to run (default: %(default)s)")
    add("--connections", type=positive, default=64, help="or players (default: %(default)s)")
    add("--threads", type=positive, default=1, help="of wrk (default: %(default)s)")
    add("--rate", type=positive, default=20, help="requests a second a player (default: 20)")
    add("--json", action="store_true", help="print JSON, not a table")
    options = parser.parse_args()
    if not options.url.startswith(("http://", "https://")):
        parser.error(f"--url must start with http:// or https://, unlike {options.url}")
    if options.world and options.test in TESTS_THAT_WRITE and not options.overwrite:
        parser.error(f"{options.test} writes all over {options.world}: add --overwrite to allow it")
    return options


def open_target(options: argparse.Namespace) -> contextlib.AbstractContextManager[Target]:
    url = options.url.rstrip("/")
    if options.world:
        return contextlib.nullcontext(existing_world(url, options.world, options.token))
    return scratch_world(url, options.token)


def run(options: argparse.Namespace) -> dict[str, Summary]:
    with open_target(options) as target:
        load = (target, options.seconds, options.connections)
        if options.test == "players":
            return run_players(*load, options.rate)
        return {options.test: run_wrk(options.test, *load, options.threads)}


def print_table(summaries: dict[str, Summary]) -> None:
    print(f"{'':8}{'requests':>10}{'a second':>10}{'p50 ms':>10}{'p99 ms':>10}{'failures':>10}")
    for kind, row in summaries.items():
        figures = f"{row.per_second:10.0f}{row.p50_ms:10.2f}{row.p99_ms:10.2f}"
        print(f"{kind:8}{row.requests:10}{figures}{row.failures:10}")


def main() -> int:
    options = parse_arguments()
    # So that the temporary world is deleted then too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        summaries = run(options)
    except LoadError as error:
        print(f"load.py: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    if options.json:
        print(json.dumps({kind: dataclasses.asdict(row) for kind, row in summaries.items()}))
    else:
        print_table(summaries)
    return int(any(row.failures for row in summaries.values()))


if __name__ == "__main__":
    sys.exit(main())
