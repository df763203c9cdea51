"""Rows as Markdown and as JSON."""

import os
import platform
from collections.abc import Sequence
from pathlib import Path

from framework import Row


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{len(os.sched_getaffinity(0))} cores of {models[0] if models else platform.machine()}, "
        f"{memory_gib:.0f} GiB of memory, {platform.freedesktop_os_release()['PRETTY_NAME']}"
    )


def figure(number: float) -> str:
    """Three digits, or all of those before the point."""
    return f"{number:,.0f}" if number >= 99.95 else f"{number:#.3g}"


def _target(row: Row) -> str:
    if row.target is None:
        return ""
    sign = "≥" if row.target.is_floor else "≤"
    return f"{sign} {row.target.bound:g}{'' if row.target.absolute else 'x'}"


def _cells(row: Row) -> dict[str, str]:
    return {
        "Work": row.work,
        "voxeld": f"{figure(row.ours)} {row.unit}",
        "Beside": "" if row.peer is None else f"{row.beside}: {figure(row.peer)}",
        "Ratio": "" if row.ratio is None else f"{figure(row.ratio)}x",
        "Target": _target(row),
        "Met": {None: "", True: "yes", False: "**no**"}[row.met],
        "Note": row.note,
    }


def _grid(rows: Sequence[Row]) -> list[dict[str, str]]:
    lines: dict[str, dict[str, str]] = {}
    for row in rows:
        text = figure(row.ours) + ("" if row.ratio is None else f" ({figure(row.ratio)}x)")
        line = lines.setdefault(row.case, {"Case": row.case})
        line[f"{row.work}, {row.unit}"] = f"**{text}, not met**" if row.met is False else text
    return list(lines.values())


def markdown_table(rows: Sequence[Row]) -> str:
    """Leaves out the columns that no row fills."""
    table = _grid(rows) if rows[0].case else [_cells(row) for row in rows]
    columns = [column for column in table[0] if any(cells[column] for cells in table)]
    lines = [columns, ["---"] * len(columns)]
    lines += [[cells[column].replace("|", "\\|") for column in columns] for cells in table]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def json_row(name: str, row: Row) -> dict[str, object]:
    return {
        "benchmark": name,
        "case": row.case or None,
        "work": row.work,
        "unit": row.unit,
        "ours": row.ours,
        "beside": row.beside or None,
        "peer": row.peer,
        "ratio": row.ratio,
        "target": _target(row) or None,
        "met": row.met,
        "note": row.note or None,
    }
