#!/usr/bin/env bash
# Builds the fuzzer with clang and runs the targets, each with a core to itself.
#
#     tests/fuzz/run.sh SECONDS [TARGET]...
#
# Each target keeps its corpus, its log and what it finds in build-fuzz/runs/TARGET.
set -euo pipefail
cd "$(dirname "$0")/../.."

if [[ ! ${1:-} =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 SECONDS [TARGET]..." >&2
    exit 2
fi
seconds=$1
shift
targets=("$@")
((${#targets[@]})) || mapfile -t targets < <(basename -s .c tests/fuzz/targets/*.c)

[[ -f build-fuzz/CMakeCache.txt ]] ||
    cmake -S . -B build-fuzz -G Ninja -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=Debug \
        -DCMAKE_C_FLAGS="-O1 -fsanitize=fuzzer-no-link" -DVOXELD_SANITIZE=address,undefined
cmake --build build-fuzz --target fuzzer

# The dumps target commits to a store for every input, which a disk would slow down.
TMPDIR=$(mktemp -d -p /dev/shm)
export TMPDIR
trap 'rm -rf "$TMPDIR"' EXIT

fuzz() {
    local run=build-fuzz/runs/$1 status=0 verdict="nothing found" times
    local TIMEFORMAT='%0R s, %0U s user, %0S s system'
    mkdir -p "$run/corpus"
    times=$({ time FUZZ_TARGET=$1 FUZZ_CORPUS=$run/corpus build-fuzz/tests/fuzz/fuzzer \
        -max_total_time="$seconds" -max_len=4096 -timeout=120 -print_final_stats=1 \
        -artifact_prefix="$run/" "$run/corpus" >"$run/log" 2>&1; } 2>&1) || status=$?
    ((status == 0)) || verdict="FAILED, see $run/log"
    echo "$1: $(sed -n 's/^stat::number_of_executed_units: *//p' "$run/log") inputs in $times; $verdict"
    return "$status"
}

export seconds
export -f fuzz
# shellcheck disable=SC2016 # the inner shell expands it
printf '%s\n' "${targets[@]}" | xargs -n 1 -P "$(nproc)" bash -c 'fuzz "$1"' fuzz
