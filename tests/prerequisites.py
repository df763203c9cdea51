"""What some tests need beyond the build, and not every release offers."""

import os
import subprocess
import sys
from collections.abc import Sequence

# Each has a command that succeeds if it is there. Running it also finds out a wrapper whose snap
# is missing.
PROBES = {
    "chromedriver": ["chromedriver", "--version"],
    "haproxy": ["haproxy", "-v"],
    "jsonschema 4": [sys.executable, "-c", "from jsonschema import Draft202012Validator"],
    "libnats": ["pkg-config", "--exists", "libnats"],
    "nats-server": ["nats-server", "--version"],
    "npm": ["npm", "--version"],
    "numpy, urllib3 or zstandard": [sys.executable, "-c", "import numpy, urllib3, zstandard"],
    "wrk": ["sh", "-c", "command -v wrk"],
}
OF_PYTHON_CLIENT: Sequence[str] = ("numpy, urllib3 or zstandard",)
# Cluster tests in other modules skip themselves, one by one.
OF_MODULES = {
    "test_cluster_script": ("haproxy", "libnats", "nats-server"),
    "test_event_source": ("chromedriver",),
    "test_load_scripts": ("wrk",),
    "test_openapi": ("jsonschema 4",),
    "test_viewer": ("chromedriver",),
    "test_viewer_history": ("chromedriver",),
}


def succeeds(command: Sequence[str], text: str = "") -> bool:
    variables = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
    try:
        result = subprocess.run(command, env=variables, input=text.encode(), capture_output=True)
    except OSError:
        return False
    return result.returncode == 0


def lacking(needs: Sequence[str]) -> list[str]:
    """A reason for each that is missing."""
    return [f"{name} is not installed" for name in needs if not succeeds(PROBES[name])]


def has_compiler_of_ci() -> bool:
    compiler = os.environ.get("CC", "cc").split()
    return succeeds([*compiler, "-E", "-"], "#if __GNUC__ != 12\n#error\n#endif\n")
