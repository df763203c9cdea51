"""What the black-box tests share: the real binary, clients for it, and a model to compare with."""

from .case import ServerTest, Test
from .client import Client, Refused, Reply, WorldClient
from .events import Events
from .model import INT32_MAX, INT32_MIN, UINT32_MAX, Model, pack_voxels, unpack_voxels
from .server import ROOT, Server, environment, run_voxeld
from .shell import run_shell
from .wire import Wire

__all__ = [
    "INT32_MAX",
    "INT32_MIN",
    "ROOT",
    "UINT32_MAX",
    "Client",
    "Events",
    "Model",
    "Refused",
    "Reply",
    "Server",
    "ServerTest",
    "Test",
    "Wire",
    "WorldClient",
    "environment",
    "pack_voxels",
    "run_shell",
    "run_voxeld",
    "unpack_voxels",
]
