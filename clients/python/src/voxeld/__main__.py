"""`python3 -m voxeld`."""

import sys

from ._importer.command import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
