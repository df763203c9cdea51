#!/usr/bin/env bash
# Runs every linter on every file of its kind, or on the files given.
# clang-tidy reads the compile commands in $BUILD_DIR, which must be configured with the tests on.
set -uo pipefail
cd "$(dirname "$0")/.." || exit

build_dir=${BUILD_DIR:-build-asan}
failed=()

project_files() {
    find . \( -path './build*' -o -path ./voxeld-data -o -name .git -o -name node_modules \) \
        -prune -o -type f -printf '%P\n' | sort
}

if (($#)); then
    files=$(printf '%s\n' "$@")
else
    files=$(project_files)
fi

matching() {
    grep -E "$1" <<<"$files"
}

# check NAME COMMAND...: runs the command on the files named on standard input.
check() {
    local name=$1
    shift
    xargs --delimiter='\n' --no-run-if-empty "$@" 2>&1 | grep -Ev '^[0-9]+ warnings? generated'
    ((PIPESTATUS[0] == 0)) || failed+=("$name")
}

# Of the Python under tests/, only test cases and their support go without annotations.
typed_python() {
    matching '\.py$' | grep -Ev '^tests/http/|(^|/)test_[^/]*$'
}

# Sources that this configuration does not build have no flags to be checked with.
compiled_sources() {
    local source
    matching '\.c$' | while read -r source; do
        grep -qF "/$source\"" "$build_dir/compile_commands.json" && echo "$source"
    done
}

check clang-format clang-format --dry-run --Werror < <(matching '\.[ch](pp)?$')
check shellcheck shellcheck < <(matching '\.sh$|^deploy/package/(postinst|prerm|postrm)$|^\.ci/run$')
check black black --line-length 100 --quiet --check --diff < <(matching '\.py$')
check flake8 flake8 < <(matching '\.py$')
check mypy mypy --no-error-summary < <(typed_python)
# A Node that is not Debian's does not look where Debian puts eslint's modules.
NODE_PATH=/usr/share/nodejs check eslint eslint --format unix < <(matching '\.m?js$')
check tsc tsc --noEmit --allowJs --checkJs --strict --target es2020 --moduleResolution node \
    --module es2020 --typeRoots /nonexistent tests/examples/node.d.ts < <(matching '\.m?js$')
if [[ -f $build_dir/compile_commands.json ]]; then
    check clang-tidy -n 4 -P "$(nproc)" clang-tidy -p "$build_dir" --quiet < <(compiled_sources)
elif matching '\.c$' >/dev/null; then
    echo "clang-tidy needs $build_dir/compile_commands.json; 'tests/run.sh lint' makes it."
    failed+=(clang-tidy)
fi

if ((${#failed[@]})); then
    echo "Linters that failed: ${failed[*]}"
    exit 1
fi
