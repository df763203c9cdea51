"""The command line."""

import argparse
import os
import re
import typing
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .._arguments import Cell, UpAxis, as_cell
from .._client import Client
from .._world import ImportFormat

TOKEN_VARIABLE = "VOXELD_TOKEN"
EXAMPLE_URL = "http://127.0.0.1:7420/v1/worlds/NAME"
WORLD_URL = re.compile(r"(.+)/v1/worlds/([^/]+)/?")
# A dense file does not say which box it fills.
FORMATS = [name for name in typing.get_args(ImportFormat) if name != "dense"]

DESCRIPTION = """\
Imports a voxel file, a Minecraft save or a Luanti world. The voxeld world is
made if it does not exist. Air in the source erases nothing.

If an import is interrupted, the same command goes on where it stopped; once it
has finished, that command writes nothing. Other files, or another --offset,
--up or --format, make a new import, which writes everything.

What had to be skipped is listed on standard output at the end."""

EPILOG = """\
exit status:
  0    finished; any skips are not blocks, or are other dimensions
  1    stopped by an error
  2    a mistake in the command line
  3    finished, but some blocks or their data had to be skipped
  130  stopped by Ctrl-C"""


@dataclass(frozen=True)
class Options:
    path: Path
    server_url: str
    world: str
    token: str | None = field(repr=False)
    actor: str | None
    offset: Cell
    up: UpAxis | None
    format: ImportFormat | None
    dimension: str | None
    restart: bool


def parse_options(arguments: Sequence[str]) -> Options:
    """Exits after --help, or a mistake."""
    parser = argparse.ArgumentParser(prog="python3 -m voxeld")
    command = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "import",
        help="import a voxel file, a Minecraft save or a Luanti world",
        usage="%(prog)s [OPTION...] PATH WORLD_URL",
        description=DESCRIPTION,
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_arguments(command)
    given = vars(parser.parse_args(_attach_offset(arguments)))
    if not (url := WORLD_URL.fullmatch(given.pop("world_url"))):
        command.error(f"WORLD_URL must be like {EXAMPLE_URL}")
    given["token"] = given["token"] or os.environ.get(TOKEN_VARIABLE) or None
    options = Options(server_url=url[1], world=url[2], **given)
    try:
        with Client(options.server_url, token=options.token) as client:
            client.world(options.world)
    except ValueError as error:
        command.error(str(error))
    return options


def _add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "path",
        metavar="PATH",
        type=Path,
        help="a file in any format that the server reads; a Minecraft save or a Luanti world, "
        "as a folder or a zip; or a map.sqlite",
    )
    add("world_url", metavar="WORLD_URL", help=f"such as {EXAMPLE_URL}")
    add("--token", help=f"one that may write the world (default: ${TOKEN_VARIABLE})")
    add("--actor", metavar="NAME", help="who the world's history says made the edits")
    add(
        "--offset",
        metavar="X,Y,Z",
        type=_parse_offset,
        default=(0, 0, 0),
        help="is added to every cell, after any turn by --up",
    )
    add(
        "--up",
        choices=typing.get_args(UpAxis),
        help="the world's up axis, to which the source is turned (default: no turn)",
    )
    add(
        "--format",
        metavar="NAME",
        choices=FORMATS,
        help="of a single file that neither its bytes nor its extension give away: %(choices)s",
    )
    add(
        "--dimension",
        metavar="NAME",
        help="of a Minecraft save: overworld (the default), nether, end or NAMESPACE:NAME",
    )
    add(
        "--restart",
        action="store_true",
        help="forget this import's progress and write everything again, also over later edits",
    )


def _attach_offset(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -5,0,0 of `--offset -5,0,0` for an option."""
    attached: list[str] = []
    for argument in arguments:
        if attached[-1:] == ["--offset"]:
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _parse_offset(text: str) -> Cell:
    try:
        return as_cell([int(each) for each in text.split(",")], "the offset")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not three 32-bit integers") from None
