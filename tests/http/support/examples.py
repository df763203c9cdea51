"""The Python modules of tests/examples."""

import sys

from .server import ROOT

EXAMPLES = ROOT / "tests/examples"
sys.path.append(str(EXAMPLES))
import adfs  # noqa: E402
import player  # noqa: E402

__all__ = ["EXAMPLES", "adfs", "player"]
