"""A client for the voxeld voxel storage server. Start with `Client`."""

from . import ops
from ._adfs import decode_adfs
from ._box import Box
from ._changes import Change
from ._client import Client
from ._download import Download
from ._errors import (
    AdfsError,
    BadRequestError,
    ClosedError,
    ConflictError,
    ConnectionFailedError,
    ForbiddenError,
    GoneError,
    NotFoundError,
    NotModified,
    PreconditionFailedError,
    ServerError,
    TooLargeError,
    UnauthorizedError,
    UnavailableError,
    VoxeldError,
)
from ._feed import Feed
from ._follower import Update
from ._listing import Listing
from ._palette import PaletteEntry, PalettePatch
from ._rays import Hit, HitArrays, Ray, Run
from ._region import Document, Region
from ._results import (
    Batch,
    CellData,
    ChunkEntry,
    EditResult,
    Heightmap,
    Picture,
    Record,
    Report,
    Summary,
    WorldEntry,
    WorldInfo,
)
from ._sweeps import Sweep, SweepResult
from ._view import View
from ._world import World

__all__ = [
    "AdfsError",
    "BadRequestError",
    "Batch",
    "Box",
    "CellData",
    "Change",
    "ChunkEntry",
    "Client",
    "ClosedError",
    "ConflictError",
    "ConnectionFailedError",
    "Document",
    "Download",
    "EditResult",
    "Feed",
    "ForbiddenError",
    "GoneError",
    "Heightmap",
    "Hit",
    "HitArrays",
    "Listing",
    "NotFoundError",
    "NotModified",
    "PaletteEntry",
    "PalettePatch",
    "Picture",
    "PreconditionFailedError",
    "Ray",
    "Record",
    "Region",
    "Report",
    "Run",
    "ServerError",
    "Summary",
    "Sweep",
    "SweepResult",
    "TooLargeError",
    "UnauthorizedError",
    "UnavailableError",
    "Update",
    "View",
    "VoxeldError",
    "World",
    "WorldEntry",
    "WorldInfo",
    "decode_adfs",
    "ops",
]
