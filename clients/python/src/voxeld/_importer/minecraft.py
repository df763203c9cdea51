"""Finds the regions of one dimension among the files of a Minecraft save."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import PurePosixPath

from .._arguments import UpAxis
from .anvil import MAX_CHUNK_BYTES, REGION_NAME, Chunk, encode_region, read_chunks
from .files import File, SourceError, outermost
from .save import Part, Save, Skip

OVERWORLD = "overworld"
DIMENSION_ALIASES = {"DIM-1": "nether", "the_nether": "nether", "DIM1": "end", "the_end": "end"}
NUMBERED_DIMENSION = re.compile(r"(?:.*/)?(DIM-?\d+)/region")
NAMED_DIMENSION = re.compile(r"(?:.*/)?dimensions/([^/]+)/(.+)/region")
FOLDERS_WITHOUT_BLOCKS = {"entities": "entities", "poi": "points of interest"}
OTHER_REGION_FORMATS = {
    ".mcr": "a McRegion file, from before Minecraft 1.2; open the save in a newer game first",
    ".linear": "a region in the Linear format; convert it to Anvil first",
}
REGION_SUFFIXES = (".mca", *OTHER_REGION_FORMATS)
BEDROCK = "a world of Bedrock Edition, which is not read; convert it to Java Edition first"
# Twice what 1,024 chunks of 255 sectors take.
MAX_REGION_BYTES = 2 << 30

Folders = Mapping[PurePosixPath, Sequence[File]]


def is_save_file(name: str) -> bool:
    return name.endswith((*REGION_SUFFIXES, ".mcc")) or name == "CURRENT"


def open_save(files: Sequence[File], dimension: str | None, up: UpAxis | None) -> Save[Chunk]:
    """Without `dimension` it takes the overworld, or else the only one that there is."""
    folders: dict[PurePosixPath, list[File]] = defaultdict(list)
    for file in sorted(files, key=lambda file: file.path):
        folders[file.path.parent].append(file)
    chosen = _choose_folder(folders, dimension)
    regions, left_out = _sort_out_regions(folders[chosen])
    if not regions:
        raise SourceError(f"{left_out[0].place} is {left_out[0].reason}")
    others = {folder: each for folder, each in folders.items() if folder != chosen}
    left_out += _describe_other_folders(others, _dimension_of(chosen))
    title = f"{chosen} (dimension {_dimension_of(chosen)})"
    return open_regions(title, regions, folders[chosen], up, left_out)


def open_regions(
    title: str,
    regions: Sequence[File],
    neighbors: Sequence[File],
    up: UpAxis | None,
    left_out: Sequence[Skip] = (),
) -> Save[Chunk]:
    """Chunks that are kept outside their regions are looked for among `neighbors`."""
    external = {file.path.name: file for file in neighbors if file.path.suffix == ".mcc"}
    usable = [file for _, file in sorted(external.items()) if file.size_bytes <= MAX_CHUNK_BYTES]
    return Save(
        title=title,
        files=[*regions, *usable],
        parts=[
            Part(file, file.size_bytes, partial(read_chunks, file, external)) for file in regions
        ],
        work=sum(file.size_bytes for file in regions),
        format="mca",
        encode=encode_region,
        up=up,
        left_out=left_out,
    )


def _choose_folder(folders: Folders, dimension: str | None) -> PurePosixPath:
    by_dimension: dict[str, list[PurePosixPath]] = defaultdict(list)
    for folder, files in folders.items():
        if _has_regions(files) and folder.name not in FOLDERS_WITHOUT_BLOCKS:
            by_dimension[_dimension_of(folder)].append(folder)
    if not by_dimension:
        for skip in _describe_other_folders(folders, OVERWORLD):
            raise SourceError(f"{skip.place} holds {skip.reason}")
        raise SourceError("it holds neither Minecraft regions (.mca) nor a Luanti map (map.sqlite)")
    default = next(iter(by_dimension)) if len(by_dimension) == 1 else OVERWORLD
    wanted = default if dimension is None else _short_name(dimension)
    if wanted not in by_dimension:
        present = ", ".join(sorted(by_dimension))
        raise SourceError(f"it has no dimension {wanted}; --dimension can be {present}")
    return outermost(by_dimension[wanted])


def _has_regions(files: Sequence[File]) -> bool:
    return any(file.path.suffix in REGION_SUFFIXES for file in files)


def _dimension_of(folder: PurePosixPath) -> str:
    if named := NAMED_DIMENSION.fullmatch(str(folder)):
        return _short_name(f"{named[1]}:{named[2]}")
    if numbered := NUMBERED_DIMENSION.fullmatch(str(folder)):
        return _short_name(numbered[1])
    return OVERWORLD


def _short_name(dimension: str) -> str:
    name = dimension.removeprefix("minecraft:")
    return DIMENSION_ALIASES.get(name, name)


def _sort_out_regions(files: Sequence[File]) -> tuple[list[File], list[Skip]]:
    """Those to import, and why the others are not."""
    names = {file.path.name for file in files}
    has_game_names = any(map(REGION_NAME.fullmatch, names))
    regions, left_out = [], []
    for file in files:
        place, suffix = str(file.path), file.path.suffix
        if suffix not in REGION_SUFFIXES:
            continue
        if suffix != ".mca" and f"{file.path.stem}.mca" in names:
            left_out.append(Skip(place, "left over from a conversion to .mca", is_loss=False))
        elif suffix != ".mca":
            left_out.append(Skip(place, OTHER_REGION_FORMATS[suffix]))
        elif has_game_names and not REGION_NAME.fullmatch(file.path.name):
            # A stray copy would be written over the region that it was made from.
            left_out.append(Skip(place, "not a name that the game reads", is_loss=False))
        elif file.size_bytes > MAX_REGION_BYTES:
            left_out.append(Skip(place, f"over {MAX_REGION_BYTES} bytes, too large for a region"))
        else:
            regions.append(file)
    return regions, left_out


def _describe_other_folders(folders: Folders, imported_dimension: str) -> Iterator[Skip]:
    for folder, files in folders.items():
        if folder.name == "db":
            reason = BEDROCK
        elif not _has_regions(files):
            continue
        elif folder.name in FOLDERS_WITHOUT_BLOCKS:
            reason = f"{FOLDERS_WITHOUT_BLOCKS[folder.name]}, not blocks"
        elif _dimension_of(folder) == imported_dimension:
            reason = "another world"
        else:
            reason = f"another dimension; import it with --dimension {_dimension_of(folder)}"
        yield Skip(f"{folder}/", reason, is_loss=False)
