"""Checks which folders of lib/, proto/ and server/ include which. tests/lint.sh runs it.

Folders with the same parent, each taken with all that is under it, may not include each other in a
cycle. A folder's own files and its subfolders may: a table includes its rows, and they its types.
"""

import argparse
import os
import re
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

SOURCE_FOLDERS = ("lib", "proto", "server")
# The compiler's include path, from the root.
SEARCH_PATH = ("lib/include", "lib", ".", "server")
# What a folder may not include, other than its own files.
FORBIDDEN_FOLDERS = {
    "lib": ("proto", "server"),
    "proto": ("server",),
    "server/core": ("server",),
    "server/http": ("proto",),
}
# The core must run under a simulator, so it has no loop, database, thread, clock or file.
FORBIDDEN_HEADERS = {
    "server/core": (
        "fcntl.h",
        "lmdb.h",
        "pthread.h",
        "stdio.h",
        "sys/time.h",
        "threads.h",
        "time.h",
        "unistd.h",
        "uv.h",
    ),
}
DIRECTIVE = re.compile(r'\s*#\s*include\s*(?P<opening>["<])(?P<name>[^">]+)[">]')


@dataclass(frozen=True)
class Include:
    """One #include line. Paths are relative to the root."""

    source: Path
    line_number: int
    text: str
    name: str
    target: Path | None  # None for a header from outside the project

    def __str__(self) -> str:
        return f"{self.source}:{self.line_number}: {self.text}"


# For each folder, the siblings that it includes, with one line that does so.
Graph = dict[Path, dict[Path, Include]]


def resolve(root: Path, name: str, folders: Sequence[str | Path]) -> Path | None:
    candidates = (Path(os.path.normpath(Path(folder, name))) for folder in folders)
    return next((path for path in candidates if (root / path).is_file()), None)


def read_includes(root: Path) -> Iterator[Include]:
    for path in sorted(path for top in SOURCE_FOLDERS for path in (root / top).rglob("*.[ch]")):
        source = path.relative_to(root)
        for number, line in enumerate(path.read_text(encoding="utf-8").split("\n"), 1):
            if found := DIRECTIVE.match(line):
                beside = [source.parent] if found["opening"] == '"' else []
                target = resolve(root, found["name"], [*beside, *SEARCH_PATH])
                yield Include(source, number, found[0].strip(), found["name"], target)


def broken_rules(include: Include) -> Iterator[str]:
    source, target = include.source, include.target
    for folder, headers in FORBIDDEN_HEADERS.items():
        if source.is_relative_to(folder) and not target and include.name in headers:
            yield f"{folder} may not include {include.name}"
    for folder, others in FORBIDDEN_FOLDERS.items():
        if source.is_relative_to(folder) and target and not target.is_relative_to(folder):
            if any(target.is_relative_to(other) for other in others):
                yield f"{folder} may not include {target.parent}"


def siblings_holding(source: Path, target: Path) -> tuple[Path, Path] | None:
    """The folders where two files' paths part; None if one file's folder holds the other file."""
    for depth, (ours, theirs) in enumerate(zip(source.parent.parts, target.parent.parts), 1):
        if ours != theirs:
            return Path(*source.parts[:depth]), Path(*target.parts[:depth])
    return None


def folder_graph(includes: Sequence[Include]) -> Graph:
    graph: Graph = {}
    for include in includes:
        if include.target and (edge := siblings_holding(include.source, include.target)):
            graph.setdefault(edge[0], {}).setdefault(edge[1], include)
    return graph


def shortest_path(graph: Graph, start: Path, end: Path) -> list[Path] | None:
    paths, seen = deque([[start]]), {start}
    while paths:
        path = paths.popleft()
        if path[-1] == end:
            return path
        unseen = sorted(graph.get(path[-1], {}).keys() - seen)
        seen.update(unseen)
        paths.extend([*path, folder] for folder in unseen)
    return None


def cycles(graph: Graph) -> list[tuple[Path, ...]]:
    """The shortest cycle through each edge that is on one. All cycles could be too many to read."""
    found = set()
    for folder, included in graph.items():
        for other in included:
            if path := shortest_path(graph, other, folder):
                first = path.index(min(path))
                found.add((*path[first:], *path[:first]))
    return sorted(found, key=lambda cycle: (len(cycle), cycle))


def describe(graph: Graph, cycle: Sequence[Path]) -> str:
    closed = [*cycle, cycle[0]]
    lines = [f"    {graph[folder][other]}" for folder, other in zip(closed, closed[1:])]
    return "\n".join([f"include cycle: {' -> '.join(map(str, closed))}", *lines])


def problems(root: Path) -> list[str]:
    includes = list(read_includes(root))
    graph = folder_graph(includes)
    forbidden = [f"{rule}\n    {each}" for each in includes for rule in broken_rules(each)]
    return forbidden + [describe(graph, cycle) for cycle in cycles(graph)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", nargs="?", type=Path, default=Path(__file__).resolve().parents[1])
    root = parser.parse_args().root
    if not any((root / top).is_dir() for top in SOURCE_FOLDERS):
        parser.error(f"{root} has none of the folders {', '.join(SOURCE_FOLDERS)}")
    found = problems(root)
    for problem in found:
        print(problem)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
