#!/usr/bin/env bash
# Three NATS servers, three voxeld nodes and HAProxy on loopback, until Ctrl-C.
set -euo pipefail

HERE=$(cd "$(dirname "$0")" && pwd)
ROOT=$HERE/../..
START_LIMIT_TENTHS=600
PATH=$PATH:/usr/sbin

usage() {
    cat <<'END'
usage: deploy/cluster/local.sh [--port PORT] [--data DIR]

Installs missing packages, builds voxeld and runs a cluster on this machine until Ctrl-C.

  --port PORT   HAProxy's; the nine after it are used too. Default 7420.
  --data DIR    for the stores and the logs. Default voxeld-data/cluster in the checkout.

Set VOXELD to the path of a binary to skip installing and building.
END
}

stop_all() {
    local index
    # Last started, first stopped, so that the nodes finish their work while NATS is up.
    for ((index = ${#started[@]} - 1; index >= 0; index--)); do
        kill "${started[index]}" 2>/dev/null || continue
        wait "${started[index]}" || true
    done
}

# start NAME COMMAND...
start() {
    "${@:2}" </dev/null >"$data/$1.log" 2>&1 &
    started+=($!)
    names+=("$1")
}

require_all_running() {
    local index
    for index in "${!started[@]}"; do
        kill -0 "${started[index]}" 2>/dev/null && continue
        tail -n 5 "$data/${names[index]}.log" >&2
        echo "${names[index]} did not start; see $data/${names[index]}.log" >&2
        exit 1
    done
}

wait_until_ready() {
    local tries
    for ((tries = 0; tries < START_LIMIT_TENTHS; tries++)); do
        sleep 0.1
        require_all_running
        curl -fs -m 2 --noproxy '*' -o /dev/null "http://$1/readyz" && return
    done
    echo "$1 did not become ready; see the logs in $data" >&2
    exit 1
}

port=7420
data=$ROOT/voxeld-data/cluster
while (($#)); do
    case $1 in
    -h | --help) usage && exit ;;
    --port) port=${2:?--port needs a number} && shift ;;
    --data) data=${2:?--data needs a directory} && shift ;;
    *) usage >&2 && exit 2 ;;
    esac
    shift
done

if [[ -z ${VOXELD:-} ]]; then
    "$ROOT/deploy/packages.sh" build demo cluster
    cmake -S "$ROOT" -B "$ROOT/build" >/dev/null
    cmake --build "$ROOT/build" --target voxeld --parallel "$(nproc)" >/dev/null
fi
mkdir -p "$data"
data=$(realpath "$data")
started=()
names=()
trap stop_all EXIT
trap 'exit 0' INT TERM

urls=""
for n in 1 2 3; do
    export "NODE_$n=127.0.0.1:$((port + n))" "NATS_ROUTE_$n=nats://127.0.0.1:$((port + 6 + n))"
    urls+=${urls:+,}nats://127.0.0.1:$((port + 3 + n))
done
for n in 1 2 3; do
    NATS_NAME=nats$n NATS_LISTEN=127.0.0.1:$((port + 3 + n)) NATS_STORE=\"$data/nats$n\" \
        NATS_CLUSTER_LISTEN=127.0.0.1:$((port + 6 + n)) \
        start "nats$n" nats-server --config "$HERE/nats.conf"
done
for n in 1 2 3; do
    start "node$n" "${VOXELD:-$ROOT/build/voxeld}" --data "$data/node$n" \
        --listen "127.0.0.1:$((port + n))" --nats "$urls"
    wait_until_ready "127.0.0.1:$((port + n))"
done
PROXY_LISTEN=127.0.0.1:$port PROXY_CONNECTIONS=400 start haproxy haproxy -db -f "$HERE/haproxy.cfg"
wait_until_ready "127.0.0.1:$port"

cat <<END
The cluster is serving at http://127.0.0.1:$port. Ctrl-C stops it.
  Nodes:  ports $((port + 1)) to $((port + 3))
  NATS:   $urls
  Logs:   $data
END
wait
