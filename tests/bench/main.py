"""Runs voxeld and its peers side by side, and prints the figures as Markdown."""

import argparse
import importlib
import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import report
from framework import BENCHMARKS, PROGRAM, ROOT, VOXEL_BYTES, Bench, BenchError, Scene

HERE = Path(__file__).resolve().parent
# A scene of this many voxels counts as a terrain; smaller ones are models.
TERRAIN_VOXELS = 1_000_000


def register_benchmarks() -> None:
    """Imports every module here, so that the tables run from library to server to growth."""
    order = {"in_process": 0, "growth": 2}
    for name in sorted(
        (path.stem for path in HERE.glob("*.py")), key=lambda n: (order.get(n, 1), n)
    ):
        if name != "main":
            importlib.import_module(name)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/run.sh", description=__doc__)
    add = parser.add_argument
    add("scenes", nargs="*", type=Path, metavar="SCENE.bin", help="default: generated terrain")
    add("--only", metavar="NAME[,NAME]", help=f"some of: {', '.join(BENCHMARKS)}")
    add("--quick", action="store_true", help="fewer repetitions and smaller worlds")
    add("--json", type=Path, metavar="FILE", help="default: bench.json in the build directory")
    add("--build", type=Path, metavar="DIR", default=ROOT / "build-bench", help="where to build")
    add("--no-build", action="store_true", help="use the programs that are already built")
    add("--work", type=Path, metavar="DIR", help="on the disk to measure; default: as --build")
    arguments = parser.parse_args()

    arguments.only = arguments.only.split(",") if arguments.only else list(BENCHMARKS)
    for name in arguments.only:
        if name not in BENCHMARKS:
            parser.error(f"there is no benchmark '{name}'; choose from {', '.join(BENCHMARKS)}")
    for path in arguments.scenes:
        if not path.is_file() or not path.stat().st_size or path.stat().st_size % VOXEL_BYTES:
            parser.error(f"{path} is not a file of {VOXEL_BYTES}-byte voxel records")
    return arguments


def build_programs(build: Path) -> None:
    print(f"Building in {build}; the peers take a minute the first time.", file=sys.stderr)
    for source, directory, targets in (
        (ROOT, build, ["voxeld", "voxeld_bench"]),
        (HERE / "peers", build / "peers", ["peers"]),
    ):
        for step in (
            ["-S", str(source), "-B", str(directory)],
            ["--build", str(directory), "--parallel", "4", "--target", *targets],
        ):
            subprocess.run(["cmake", *step], stdout=subprocess.DEVNULL, check=True)


def prepare(arguments: argparse.Namespace, work: Path) -> Bench:
    build = arguments.build.resolve()
    program = build / PROGRAM
    paths = arguments.scenes
    if not paths:
        paths = [work / "generated.bin"]
        subprocess.run([program, "terrain", paths[0]], check=True)
    scenes = [Scene(path, program, work) for path in paths]
    terrains = [scene for scene in scenes if scene.voxel_count >= TERRAIN_VOXELS]
    largest = max(scenes, key=lambda scene: scene.voxel_count)
    return Bench(build, work, scenes, terrains or [largest], arguments.quick)


def run(arguments: argparse.Namespace, bench: Bench) -> bool:
    """False if a benchmark could not be measured. A missed target is a result, not a failure."""
    print(f"Measured on {report.hardware()}.")
    results: list[dict[str, object]] = []
    failures = {}
    for name in arguments.only:
        try:
            rows = list(BENCHMARKS[name](bench))
        except (BenchError, OSError, subprocess.SubprocessError) as error:
            print(f"{name} failed: {error}", file=sys.stderr)
            failures[name] = str(error)
            continue
        title = (BENCHMARKS[name].__doc__ or name).splitlines()[0].rstrip(".")
        print(f"\n### {title}\n\n{report.markdown_table(rows)}", flush=True)
        results += [report.json_row(name, row) for row in rows]

    path = arguments.json or bench.build / "bench.json"
    document = {"hardware": report.hardware(), "quick": bench.quick, "failures": failures}
    path.write_text(json.dumps(document | {"rows": results}, indent=1) + "\n")
    verdicts = [row["met"] for row in results if row["met"] is not None]
    print(f"\nMet {verdicts.count(True)} of {len(verdicts)} targets. See {path}.", file=sys.stderr)
    return not failures


def main() -> int:
    # Unwinding stops the servers and removes the work directory.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    register_benchmarks()
    arguments = parse_arguments()
    try:
        if not arguments.no_build:
            build_programs(arguments.build)
        with tempfile.TemporaryDirectory("", "work-", arguments.work or arguments.build) as work:
            return 0 if run(arguments, prepare(arguments, Path(work).resolve())) else 1
    except (OSError, subprocess.CalledProcessError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
