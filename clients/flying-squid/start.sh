#!/bin/sh
# Starts a Minecraft server on a voxeld world, and installs what it needs first. See --help.
set -eu
folder=$(dirname "$0")

if ! command -v node >/dev/null || ! command -v npm >/dev/null; then
    echo "voxeld-flying-squid: this needs Node.js 20 or later, with npm" >&2
    exit 1
fi
# npm writes this file last, so it is missing after an install that was cut short.
installed=$folder/node_modules/.package-lock.json
if [ ! -f "$installed" ] || [ -n "$(find "$folder/package-lock.json" -newer "$installed")" ]; then
    (cd "$folder" && npm ci --omit=dev --no-audit --no-fund --loglevel=error) >&2
fi
exec node "$folder/src/main.js" "$@"
