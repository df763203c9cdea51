"""Builds voxeld and runs its checks side by side. tests/run.sh installs the tools first."""

import argparse
import functools
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field, replace
from pathlib import Path

import prerequisites

ROOT = Path(__file__).resolve().parent.parent
HTTP_TESTS = ROOT / "tests/http"
QUICKSTART_TEST = HTTP_TESTS / "test_quickstart.py"
BROWSER_TESTS = [
    HTTP_TESTS / "test_viewer.py",
    HTTP_TESTS / "test_viewer_history.py",
    HTTP_TESTS / "test_event_source.py",
]
PACKAGE_TEST = HTTP_TESTS / "test_package.py"
PYTHON_CLIENT_TESTS = ROOT / "clients/python/tests"
# Each has a lock file, and its tests in this folder. The later ones use the first.
NPM_PACKAGES = {"clients/js": "test", "clients/flying-squid": "test", "tests/npm": "."}
CORES = len(os.sched_getaffinity(0))
ON_CI = os.environ.get("CI") == "true"
JOB_LIMIT_S = 900
SHOWN_LINES = 150
SHOWN_WARNINGS = 20
# With its default quarantine of 256 MiB, AddressSanitizer spends its time on fresh pages.
SANITIZER_OPTIONS = {
    "ASAN_OPTIONS": "quarantine_size_mb=16:malloc_context_size=12",
    "UBSAN_OPTIONS": "print_stacktrace=1",
}


@dataclass(frozen=True)
class Tally:
    passed: int = 0
    failed: int = 0
    skipped: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.passed + other.passed, self.failed + other.failed, self.skipped + other.skipped
        )

    def __str__(self) -> str:
        skipped = f", {self.skipped} skipped" if self.skipped else ""
        return f"{self.passed} passed, {self.failed} failed{skipped}"


@dataclass(frozen=True)
class Dialect:
    """The lines with which a test framework reports a case's start, success and skipping.

    The group in `skipped` is the reason, or failing that the case's name.
    """

    started: str
    passed: str
    skipped: str

    def tally(self, output: str) -> Tally:
        started, passed, skipped = (
            len(re.findall(pattern, output, re.MULTILINE))
            for pattern in (self.started, self.passed, self.skipped)
        )
        # A program that ran nothing has lost its tests.
        return Tally(passed, max(started - passed - skipped, 0) if started else 1, skipped)


CMOCKA = Dialect(r"^\[ RUN +\]", r"^\[ +OK \]", r"^\[ RUN +\] (\w+)\n\[ +SKIPPED \] \1$")
UNITTEST = Dialect(r"^test\w+ \(", r"^\S.* \.\.\. ok$", r"^\S.* \.\.\. skipped .(.*).$")
NODE_TEST = Dialect(r"^ *(?:not )?ok \d+ ", r"^ *ok \d+ (?!.* # SKIP)", r"^ *ok .* # SKIP ?(.*)")
SKIPPED_LINTER = r"^skipped: (.*)"
COMPILER_WARNING = re.compile(r"^\S+:\d+: warning: .*", re.MULTILINE)


@dataclass(frozen=True)
class Job:
    """A command. Without a dialect it holds no test cases, and counts only if it fails or skips.

    `skips` matches the lines in which such a command names a check that it has let go.
    """

    name: str
    command: Sequence[str | Path]
    dialect: Dialect | None = None
    variables: dict[str, str] = field(default_factory=dict)
    folder: Path = ROOT
    skips: str | None = None
    needs: Sequence[str] = ()

    def run(self) -> Tally:
        if lacking := prerequisites.lacking(self.needs):
            return self.report(Tally(skipped=1), lacking, "", "")
        inherited = {name: text for name, text in os.environ.items() if name != "VOXELD"}
        started = time.monotonic()
        with subprocess.Popen(
            ["timeout", "--verbose", "--foreground", "-k", "10", str(JOB_LIMIT_S), *self.command],
            cwd=self.folder,
            env=SANITIZER_OPTIONS | inherited | self.variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        ) as process:
            assert process.stdout
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        skips = self.dialect.skipped if self.dialect else self.skips
        reasons = re.findall(skips, output, re.MULTILINE) if skips else []
        tally = self.dialect.tally(output) if self.dialect else Tally(skipped=len(reasons))
        if status and not tally.failed:
            tally += Tally(failed=1)
        cpu_s = usage.ru_utime + usage.ru_stime
        times = f"{time.monotonic() - started:7.1f} s{cpu_s:7.1f} s CPU"
        return self.report(tally, reasons, output, times)

    def report(self, tally: Tally, reasons: Sequence[str], output: str, times: str) -> Tally:
        """Returns the tally that counts: on CI, what was skipped has failed."""
        if ON_CI:
            tally = Tally(tally.passed, tally.failed + tally.skipped)
        verdict = "FAIL" if tally.failed else "skip" if tally.skipped else "ok"
        cases = f"{tally.passed} cases" if self.dialect else ""
        lines = [f"{verdict:<5}{self.name:<44}{cases:>10}{times}"]
        label = "CI may not skip" if ON_CI else "skipped"
        lines += [f"     {label}: {reason}" for reason in dict.fromkeys(reasons)]
        if tally.failed:
            lines += [f"   | {line}" for line in output.splitlines()[-SHOWN_LINES:]]
        else:
            lines += [f"   | {line}" for line in COMPILER_WARNING.findall(output)[:SHOWN_WARNINGS]]
        sys.stdout.write("\n".join(lines) + "\n")
        sys.stdout.flush()
        return tally


class BuildFailed(Exception):
    pass


@dataclass
class Build:
    """A build directory with sanitizers, tests, and with CI's compiler warnings as errors."""

    name: str
    sanitizers: str
    outcomes: dict[str, bool] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return ROOT / f"build-{self.name}"

    def configure(self) -> None:
        options = ["-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_C_FLAGS_DEBUG=-O1 -g1", "-DVOXELD_TESTS=ON"]
        # Another compiler's new warning should not keep every test from running.
        strict = "ON" if ON_CI or prerequisites.has_compiler_of_ci() else "OFF"
        options += [f"-DVOXELD_WERROR={strict}", f"-DVOXELD_SANITIZE={self.sanitizers}"]
        if shutil.which("ccache"):
            options.append("-DCMAKE_C_COMPILER_LAUNCHER=ccache")
        self.step("configure", ["cmake", "-S", ROOT, "-B", self.folder, "-G", "Ninja", *options])

    def make(self, label: str, targets: Sequence[str]) -> None:
        self.configure()
        self.step(f"build {label}", ["ninja", "-C", self.folder, f"-j{CORES}", "-k0", *targets])

    def step(self, label: str, command: Sequence[str | Path]) -> None:
        if label not in self.outcomes:
            self.outcomes[label] = not Job(f"{self.name}: {label}", command).run().failed
        if not self.outcomes[label]:
            raise BuildFailed

    def unit_jobs(self, word: str = "") -> list[Job]:
        """Builds the unit test programs whose names hold `word`."""
        self.configure()
        listing = subprocess.check_output(["ctest", "--show-only=json-v1"], cwd=self.folder)
        names = [test["name"] for test in json.loads(listing)["tests"] if word in test["name"]]
        if names:
            self.make("unit tests", names)
        programs = self.folder / "tests/unit"
        return [Job(f"{self.name}: {name}", [programs / name], CMOCKA) for name in names]

    def http_jobs(self, word: str = "") -> list[Job]:
        """Builds the server for the black-box modules whose names hold `word`."""
        self.make("server", ["voxeld"])
        found = set(HTTP_TESTS.glob("test_*.py")) - {*BROWSER_TESTS, PACKAGE_TEST, QUICKSTART_TEST}
        modules = sorted(module for module in found if word in module.stem)
        variables = {"VOXELD": str(self.folder / "voxeld")}
        return [module_job(self.name, module, variables) for module in modules]


def module_job(label: str, module: Path, variables: dict[str, str]) -> Job:
    command = [sys.executable, "-m", "unittest", "--verbose", "--buffer", module.stem]
    if module.parent == PYTHON_CLIENT_TESTS:
        name, needs = f"python/{module.stem}", prerequisites.OF_PYTHON_CLIENT
    else:
        name, needs = f"http/{module.stem}", prerequisites.OF_MODULES.get(module.stem, ())
    return Job(f"{label}: {name}", command, UNITTEST, variables, module.parent, None, needs)


@functools.cache
def install_npm_packages() -> None:
    """Those whose lock file has changed since. Without npm, their jobs are skipped."""
    if prerequisites.lacking(["npm"]):
        return
    for package in NPM_PACKAGES:
        lock = ROOT / package / "package-lock.json"
        # Any other `npm ci`, such as one that leaves out the tests' tools, removes this mark.
        installed = ROOT / package / "node_modules/.installed-for-tests"
        if installed.exists() and installed.stat().st_mtime >= lock.stat().st_mtime:
            continue
        command = ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"]
        if Job(f"npm: install {package}", command, folder=ROOT / package).run().failed:
            raise BuildFailed
        installed.touch()


def node_jobs(label: str, package: str, variables: dict[str, str]) -> list[Job]:
    folder = ROOT / package
    return [
        Job(
            f"{label}: {folder.name}/{file.name}",
            ["node", "--test", "--test-reporter=tap", file],
            NODE_TEST,
            variables,
            folder,
            needs=["npm"],
        )
        for file in sorted((folder / NPM_PACKAGES[package]).glob("*.test.js"))
    ]


ASAN = Build("asan", "address,undefined")
TSAN = Build("tsan", "thread")


def lint_stage() -> list[Job]:
    """every linter"""
    ASAN.make("server", ["voxeld"])  # for the compile commands and any generated headers
    install_npm_packages()
    variables = {"BUILD_DIR": str(ASAN.folder)}
    return [Job("lint", ["tests/lint.sh"], variables=variables, skips=SKIPPED_LINTER)]


def quickstart_stage() -> list[Job]:
    """deploy/quickstart.sh, with its optimised build"""
    return [module_job("release", QUICKSTART_TEST, {})]


@functools.cache
def build_release() -> None:
    for label, command in (
        ("configure", ["cmake", "-S", ".", "-B", "build"]),
        ("build server", ["cmake", "--build", "build", "--target", "voxeld", f"-j{CORES}"]),
    ):
        if Job(f"release: {label}", command).run().failed:
            raise BuildFailed


def package_stage() -> list[Job]:
    """the Debian package and the installed library, from the same optimised build"""
    build_release()
    return [module_job("release", PACKAGE_TEST, {})]


def browser_stage() -> list[Job]:
    """the viewer and event streams in headless Chromium, on the same optimised build"""
    build_release()
    return [module_job("release", module, {}) for module in BROWSER_TESTS]


def clients_stage() -> list[Job]:
    """the clients, the game and tests/npm, against a server with AddressSanitizer and UBSan"""
    ASAN.make("server", ["voxeld"])
    install_npm_packages()
    variables = {"VOXELD": str(ASAN.folder / "voxeld")}
    jobs = [job for package in NPM_PACKAGES for job in node_jobs(ASAN.name, package, variables)]
    modules = sorted(PYTHON_CLIENT_TESTS.glob("test_*.py"))
    return jobs + [module_job(ASAN.name, module, variables) for module in modules]


def http_stage() -> list[Job]:
    """tests/http against a server with AddressSanitizer and UBSan"""
    return ASAN.http_jobs()


def threads_stage() -> list[Job]:
    """the tests with "threads" in their names, with ThreadSanitizer"""
    jobs = TSAN.http_jobs("threads") + TSAN.unit_jobs("threads")
    # Before GCC 14, ThreadSanitizer cannot start with addresses as random as Ubuntu makes them.
    fixed_addresses = ["setarch", "--addr-no-randomize"]
    if not prerequisites.succeeds([*fixed_addresses, "true"]):
        return jobs
    return [replace(job, command=[*fixed_addresses, *job.command]) for job in jobs]


def unit_stage() -> list[Job]:
    """tests/unit with AddressSanitizer and UBSan, and the layering check's own tests"""
    command = [sys.executable, "-m", "unittest", "--verbose", "--buffer", "test_layering"]
    return [*ASAN.unit_jobs(), Job("test_layering", command, UNITTEST, folder=ROOT / "tests")]


# The longest jobs come first, so that the short ones fill the cores at the end.
STAGES: dict[str, Callable[[], list[Job]]] = {
    "lint": lint_stage,
    "quickstart": quickstart_stage,
    "package": package_stage,
    "browser": browser_stage,
    "clients": clients_stage,
    "threads": threads_stage,
    "http": http_stage,
    "unit": unit_stage,
}


def chosen_stages() -> list[str]:
    described = "\n".join(f"  {name:<12}{stage.__doc__}" for name, stage in STAGES.items())
    parser = argparse.ArgumentParser(
        prog="tests/run.sh",
        description="Builds voxeld and runs its checks. SEED=N changes the random input.",
        epilog=f"stages:\n{described}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("stages", nargs="*", metavar="STAGE", help="all of them by default")
    names = parser.parse_args().stages or list(STAGES)
    for name in names:
        if name not in STAGES:
            parser.error(f"there is no stage '{name}'; choose from {', '.join(STAGES)}")
    return [name for name in STAGES if name in names]


def main() -> int:
    total = Tally()
    jobs: list[Job] = []
    for name in chosen_stages():
        try:
            jobs += STAGES[name]()
        except BuildFailed:
            print(f"FAIL the stage '{name}' cannot run without its build", flush=True)
            total += Tally(failed=1)

    # Black-box tests spend much of their time waiting for the disk, hence the extra worker.
    pool = ThreadPoolExecutor(CORES + 1)
    try:
        for finished in as_completed([pool.submit(job.run) for job in jobs]):
            total += finished.result()
    finally:
        pool.shutdown(cancel_futures=True)
    print(total)
    return 1 if total.failed else 0


if __name__ == "__main__":
    sys.exit(main())
