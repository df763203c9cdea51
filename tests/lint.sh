#!/usr/bin/env bash
# Runs every linter on every file of its kind, or on the files given.
# clang-tidy reads the compile commands in $BUILD_DIR, which must be configured with the tests on.
set -uo pipefail
cd "$(dirname "$0")/.." || exit

build_dir=${BUILD_DIR:-build-asan}
failed=()

# The versions that CI has. Others format and warn differently, so their objections decide nothing.
declare -A CI_VERSIONS=(
    [black]=23 [clang-format]=14 [clang-tidy]=14 [eslint]=6 [flake8]=5 [mypy]=1.0 [shellcheck]=0.9
    [tsc]=4.8
)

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

# skip LINTER REASON, in a line that tests/runner.py reads.
skip() {
    echo "skipped: $1 $2"
    [[ ${CI:-} != true ]] || failed+=("$1")
}

# check LINTER ARGUMENT...: runs it on the files named on standard input, in the batches of $batches.
check() {
    local name=$1 wanted=${CI_VERSIONS[$1]} program version inputs
    inputs=$(cat)
    [[ -n $inputs ]] || return 0
    if ! program=$(command -v "$name-$wanted" || command -v "$name"); then
        skip "$name" "is not installed"
        return
    fi
    # shellcheck disable=SC2086 # They are options.
    xargs --delimiter='\n' ${batches:-} "$program" "${@:2}" <<<"$inputs" 2>&1 |
        grep -Ev '^[0-9]+ warnings? generated'
    ((PIPESTATUS[0])) || return 0
    version=$("$program" --version | grep -Eo '[0-9]+(\.[0-9]+)+' | head -n 1)
    if [[ -z $version || $version. == "$wanted".* ]]; then
        failed+=("$name")
    else
        skip "$name" "$version objects, but only version $wanted decides; tests/lint.sh shows more"
    fi
}

# Such a package pins its own linters, which run on all of it.
check_npm_package() {
    if [[ ! -d $1/node_modules ]]; then
        skip "$1" "is not installed; 'tests/run.sh lint' installs it"
    elif ! npm --prefix "$1" --silent run lint; then
        failed+=("$1")
    fi
}

viewer_scripts() {
    matching '^server/.*\.js$'
}

shell_scripts() {
    matching '\.sh$|^deploy/apt/|^deploy/package/(postinst|prerm|postrm)$|^\.ci/run$'
}

# Of the Python under tests/, only test cases and their support go without annotations.
typed_python() {
    matching '\.py$' | grep -Ev '^tests/http/|^clients/python/tests/|(^|/)test_[^/]*$'
}

# Sources that this configuration does not build have no flags to be checked with.
compiled_sources() {
    local source
    matching '\.c$' | while read -r source; do
        grep -qF "/$source\"" "$build_dir/compile_commands.json" && echo "$source"
    done
}

check clang-format --dry-run --Werror < <(matching '\.[ch](pp)?$')
# A cycle can run through files that were not given, so this reads them all.
if matching '^(lib|proto|server)/.*\.[ch]$' >/dev/null; then
    python3 tests/layering.py || failed+=(layering)
fi
check shellcheck < <(shell_scripts)
check black --line-length 100 --quiet --check --diff < <(matching '\.py$')
check flake8 < <(matching '\.py$')
check mypy --no-error-summary < <(typed_python)
# A Node that is not Debian's does not look where Debian puts eslint's modules.
NODE_PATH=/usr/share/nodejs check eslint --format unix < <(viewer_scripts)
check tsc --noEmit --allowJs --checkJs --strict --target es2020 --moduleResolution node \
    --module es2020 --typeRoots /nonexistent < <(viewer_scripts)
for package in clients/js clients/flying-squid tests/npm; do
    matching "^$package/" >/dev/null && check_npm_package "$package"
done
if [[ -f $build_dir/compile_commands.json ]]; then
    batches="-n 4 -P $(nproc)" check clang-tidy -p "$build_dir" --quiet < <(compiled_sources)
elif matching '\.c$' >/dev/null; then
    echo "clang-tidy needs $build_dir/compile_commands.json; 'tests/run.sh lint' makes it."
    failed+=(clang-tidy)
fi

if ((${#failed[@]})); then
    echo "Linters that failed: ${failed[*]}"
    exit 1
fi
