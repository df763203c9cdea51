#!/usr/bin/env bash
# From a fresh checkout to a running server with a world in it. Safe to run again.
set -euo pipefail

ROOT=$(cd "$(dirname "$0")/.." && pwd)
START_LIMIT_TENTHS=600
STOP_LIMIT_TENTHS=600

usage() {
    cat <<'END'
usage: deploy/quickstart.sh [--listen HOST:PORT] [--data DIR] [stop]

Installs missing packages, builds voxeld, starts it in the background and loads a demo world.
Running it again restarts the server and keeps the worlds.

  --listen HOST:PORT   default 127.0.0.1:7420
  --data DIR           default voxeld-data in the checkout
  stop                 stops the server that this script started on DIR

Set VOXELD to the path of a binary to skip installing and building.
END
}

die() {
    printf '%s\n' "$@" >&2
    exit 1
}

build() {
    "$ROOT/deploy/packages.sh" build demo
    echo "Building build/voxeld"
    cmake -S "$ROOT" -B "$ROOT/build" >/dev/null
    cmake --build "$ROOT/build" --target voxeld --parallel "$(nproc)" >"$ROOT/build/build.log" ||
        die "$(tail -n 30 "$ROOT/build/build.log")" "The build failed."
}

# Process ids are reused, so the id must still belong to a server on our directory.
is_our_server() {
    grep -qszxF -- "$data" "/proc/$1/cmdline" && grep -qszxF -- --listen "/proc/$1/cmdline"
}

# Fails if there was no server to stop.
stop_server() {
    local pid tries
    [[ -f $pid_file ]] && pid=$(<"$pid_file") && is_our_server "$pid" || return 1
    kill "$pid" || die "Could not stop the server (process $pid)."
    for ((tries = 0; tries < STOP_LIMIT_TENTHS; tries++)); do
        # An ending process loses its command line before it lets go of its port and its lock.
        if ! grep -qs '^State:[[:space:]]*[^Z[:space:]]' "/proc/$pid/task/"*/status; then
            rm -f "$pid_file"
            echo "Stopped the server (process $pid)."
            return
        fi
        sleep 0.1
    done
    die "The server (process $pid) has not stopped yet; see $log_file."
}

explain_failed_start() {
    is_our_server "$pid" || rm -f "$pid_file"
    cat "$log_file" >&2
    if grep -qi 'address already in use' "$log_file"; then
        die "Another program is listening on $listen. Stop it, or choose another port:" \
            "  $0 --listen 127.0.0.1:PORT$data_option"
    fi
    die "The server did not start."
}

# Sets `url` and `pid`.
start_server() {
    local tries
    mkdir -p "$data"
    : >"$log_file"
    # In a session of its own it outlives this terminal and ignores its Ctrl-C.
    setsid "$binary" --data "$data" --listen "$listen" </dev/null >>"$log_file" 2>&1 &
    pid=$!
    echo "$pid" >"$pid_file"
    for ((tries = 0; tries < START_LIMIT_TENTHS; tries++)); do
        url=$(sed -n 's/^voxeld is serving at //p' "$log_file")
        [[ -z $url ]] || return 0
        kill -0 "$pid" 2>/dev/null || break
        sleep 0.1
    done
    explain_failed_start
}

load_demo_if_missing() {
    local status
    status=$(curl -sS -m 60 --noproxy '*' -o /dev/null -w '%{http_code}' "$url/v1/worlds/demo")
    case $status in
    200) echo "The world 'demo' is already there." ;;
    404) python3 "$ROOT/deploy/demo_world.py" --url "$url" ;;
    *) die "The server answered $status when asked for the world 'demo'; see $log_file." ;;
    esac
}

print_next_steps() {
    cat <<END

voxeld is serving $url. Open the viewer at $url/#demo or try:

  # Describe the demo island
  curl $url/v1/worlds/demo
  # Drop a ray on its lighthouse
  curl '$url/v1/worlds/demo/ray?origin=88.5,100,-25.5&direction=0,-1,0'
  # Start a world of your own with a red and a white voxel
  curl $url/v1/worlds/mine/voxels -d '[[0,0,0,"#ff0000"],[1,0,0,"#ffffff"]]'
  # Read a region of it
  curl '$url/v1/worlds/mine/voxels?min=-8,-8,-8&max=8,8,8'

The server stays in the background (process $pid) until you stop it or the machine restarts.
  Worlds:  $data
  Log:     $log_file
  Stop:    $0$data_option stop
END
}

listen=127.0.0.1:7420
data=$ROOT/voxeld-data
data_option=""
only_stop=false
while (($#)); do
    case $1 in
    -h | --help) usage && exit ;;
    stop) only_stop=true ;;
    --listen)
        listen=${2:?--listen needs HOST:PORT}
        shift
        ;;
    --data)
        data=$(realpath -m -- "${2:?--data needs a directory}")
        data_option=" --data $(printf %q "$data")"
        shift
        ;;
    *) die "Unknown argument '$1'." "$(usage)" ;;
    esac
    shift
done
pid_file=$data/quickstart.pid
log_file=$data/quickstart.log
binary=${VOXELD:-$ROOT/build/voxeld}

if $only_stop; then
    stop_server || echo "No server started by this script is running on $data."
    exit
fi
[[ -n ${VOXELD:-} ]] || build
stop_server || true
start_server
load_demo_if_missing
print_next_steps
