"""Runs an import, and says how it went."""

import enum
import os
import sys
from collections.abc import Iterable, Sequence
from itertools import chain

from .._client import Client
from .._errors import TRANSIENT_ERRORS, ServerError, VoxeldError
from .._world import World
from .detection import SingleFile, Source, open_source
from .files import SourceError
from .journal import BEFORE_ALL, Journal, identify
from .options import TOKEN_VARIABLE, Options, parse_options
from .save import Skip
from .terminal import printable, say
from .upload import Upload

# The server is silent while it reads a large file.
TIMEOUT_S = 600
# About 20 seconds of pauses, in which a server can restart.
RETRIES = 12
ADVICE = {
    "missing_token": f"Give a token with --token or ${TOKEN_VARIABLE}.",
    "body_too_large": "A single file is one request, so the server needs a larger --max-body.",
    "precondition_failed": "The world was deleted during the import.",
    "route_not_found": "Check WORLD_URL.",
}


class Status(enum.IntEnum):
    FINISHED = 0
    FAILED = 1
    FINISHED_WITH_LOSSES = 3
    INTERRUPTED = 130


def main(arguments: Sequence[str]) -> Status:
    options = parse_options(arguments)
    again = "the same command without --restart" if options.restart else "the same command again"
    how_to_go_on = f"To go on where it stopped, run {again}."
    try:
        return _run(options)
    except KeyboardInterrupt:
        say(f"Interrupted. {how_to_go_on}")
        return Status.INTERRUPTED
    except BrokenPipeError:
        # Nobody reads the list any more, and Python would say so as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(f"error: {error.filename or options.path}: {error.strerror or error}")
    except (SourceError, ValueError) as error:
        say(f"error: {options.path}: {error}")
    except VoxeldError as error:
        say(f"error: {error.message} ({error.code})")
        if isinstance(error, (*TRANSIENT_ERRORS, ServerError)):
            say(how_to_go_on)
        elif error.code in ADVICE:
            say(ADVICE[error.code])
    return Status.FAILED


def _run(options: Options) -> Status:
    with open_source(options.path, options.format, options.dimension, options.up) as source:
        # A wrong address or token should show at once, not after a large save has been read.
        with Client(options.server_url, token=options.token, retries=2) as client:
            client.world(options.world).exists()
        with Client(
            options.server_url,
            token=options.token,
            actor=options.actor,
            timeout=TIMEOUT_S,
            retries=RETRIES,
        ) as client:
            return _import(source, client.world(options.world), options)


def _import(source: Source, world: World, options: Options) -> Status:
    if isinstance(source, SingleFile):
        import_id = identify([source.file], [source.format, options.offset, options.up])
    else:
        say(f"Found {source.title}.")
        # Both games have y up, so that naming it is the same as naming none.
        import_id = identify(source.files, [source.format, options.offset, options.up or "y"])
    journal = Journal(world, import_id, options.restart)
    began_at = journal.position
    if began_at != BEFORE_ALL:
        say("This import was begun before. What it has written is left as it is.")

    upload = Upload(world, journal, options.offset)
    if isinstance(source, SingleFile):
        upload.send_file(source, options.up)
        loss_count = _list_skips(journal.skips())
    else:
        upload.send_save(source)
        loss_count = _list_skips(chain(source.left_out, journal.skips()))

    if journal.position == began_at != BEFORE_ALL:
        say("It had already finished, so nothing was written. --restart writes it all again.")
    else:
        say(f"Finished. This run changed {upload.changed_count:,} cells of {world.name}.")
    if loss_count:
        say(f"Blocks or their data are missing for {loss_count:,} of the skips listed.")
    return Status.FINISHED_WITH_LOSSES if loss_count else Status.FINISHED


def _list_skips(skips: Iterable[Skip]) -> int:
    """Returns how many were losses."""
    loss_count = 0
    for skip in skips:
        line = printable(f"skipped {skip.place}: {skip.reason}")
        print(line.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
        loss_count += skip.is_loss
    sys.stdout.flush()
    return loss_count
