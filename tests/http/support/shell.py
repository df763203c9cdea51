"""Runs the commands that people copy from the documentation."""

import subprocess

from .client import PATIENCE_S
from .server import environment


def run_shell(command, cwd=None):
    """Returns what the command printed. It must succeed."""
    result = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        env=environment({"no_proxy": "*"}),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    if result.returncode:
        raise AssertionError(f"{command} ended with status {result.returncode}:\n{result.stderr}")
    return result.stdout
