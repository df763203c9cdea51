#!/usr/bin/env bash
# Installs the peers, builds, and measures voxeld beside them. Try --help.
set -euo pipefail
here=$(dirname "$0")

"$here/../../deploy/packages.sh" build bench demo cluster >&2
exec python3 "$here/main.py" "$@"
