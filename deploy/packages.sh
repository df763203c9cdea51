#!/usr/bin/env bash
# The Debian and Ubuntu packages that voxeld needs, by purpose. Installs those that are missing.
set -euo pipefail

# Of A|B, the first that is installed or that apt offers is taken.
declare -A GROUP_PACKAGES=(
    [build]="build-essential cmake pkg-config libuv1-dev libllhttp-dev|node-llhttp liblmdb-dev
             libzstd-dev zlib1g-dev libjansson-dev libinih-dev libxxhash-dev libspng-dev
             libdeflate-dev liblz4-dev libnats-dev"
    [bench]="python3 libembree-dev libopenvdb-dev libtbb-dev libboost-iostreams-dev
             nginx redis-server redis-tools wrk"
    [cluster]="nats-server haproxy"
    [demo]="curl python3"
    [fuzz]="clang libclang-rt-dev ninja-build"
    [package]="dpkg-dev file"
    [test]="libcmocka-dev nats-server haproxy openssl ninja-build curl git python3 wrk
            promtool|prometheus clang-format-14|clang-format clang-tidy-14|clang-tidy shellcheck
            black flake8 mypy nodejs npm eslint node-typescript python3-jsonschema
            python3-numpy python3-urllib3 python3-zstandard python3-build python3-setuptools
            python3-pip python3-venv python3-wheel
            chromium chromium-driver"
)

usage() {
    echo "usage: deploy/packages.sh [--list] GROUP..."
    echo "groups: $(printf '%s\n' "${!GROUP_PACKAGES[@]}" | sort | xargs)"
}

print_wrapped() {
    echo "$*" | fold -s -w 90 | sed 's/^/  /; s/ $//'
}

is_installed() {
    dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null |
        grep -qE '^(installed|triggers-)'
}

# A name that other packages merely provide does not count: on Ubuntu, Chromium's leads to a snap.
# apt-cache takes a name that it does not know as a pattern, so its answers are read by name.
offered_among() {
    LC_ALL=C apt-cache policy "$@" 2>/dev/null |
        awk '/^[^ ]/ { name = $1 } $1 == "Candidate:" && $2 != "(none)" { print name }' | tr -d :
}

has_package_lists() {
    [[ -n $(apt-cache madison dpkg 2>/dev/null) ]]
}

# NodeSource's nodejs does, and conflicts with Debian's npm.
nodejs_includes_npm() {
    apt-cache show --no-all-versions nodejs 2>/dev/null | grep -E '^Provides:.*\bnpm\b' >/dev/null
}

# Sets `to_install` and `not_offered`.
choose_packages() {
    local entry name names offered
    to_install=()
    not_offered=()
    read -ra names <<<"${packages[*]//|/ }"
    offered=$(offered_among "${names[@]}") || true
    for entry in "${packages[@]}"; do
        [[ $entry == npm ]] && nodejs_includes_npm && continue
        for name in ${entry//|/ }; do
            is_installed "$name" && continue 2
            grep -qxF "$name" <<<"$offered" && to_install+=("$name") && continue 2
        done
        not_offered+=("$entry")
    done
    # Chromium needs a session bus. apt's own choice brings a system bus that cannot be disabled.
    if [[ " ${to_install[*]} " == *" chromium "* ]] && ! is_installed dbus-user-session; then
        is_installed dbus-x11 || to_install+=(dbus-x11)
    fi
}

as_root() {
    if (($(id -u) == 0)); then
        "$@"
    else
        sudo "$@"
    fi
}

require_root() {
    (($(id -u) == 0)) && return
    if ! command -v sudo >/dev/null; then
        echo "Packages are missing, and there is no sudo. As root, run:" >&2
        echo "  $0 ${groups[*]}" >&2
        exit 1
    fi
    echo "Packages are missing, so apt is run with sudo."
    sudo true
}

# One unreachable source fails the update, though it may not be one that we need.
update_and_choose_again() {
    local output status=0
    output=$(as_root apt-get -q -o APT::Update::Error-Mode=any update 2>&1 </dev/null) || status=$?
    choose_packages
    if ((status && ${#not_offered[@]})) || ! has_package_lists; then
        echo "$output" >&2
    fi
    if ! has_package_lists; then
        echo "apt could not fetch its lists of packages." >&2
        exit 1
    fi
}

install_missing() {
    choose_packages
    if ((${#to_install[@]})) || { ((${#not_offered[@]})) && ! has_package_lists; }; then
        require_root
        update_and_choose_again
    fi
    # Not an error: the user may have them from elsewhere, and whatever needs one says so.
    if ((${#not_offered[@]})); then
        echo "Going on without these, which apt does not offer here:"
        print_wrapped "${not_offered[@]}"
    fi
    if ((${#to_install[@]})); then
        echo "Installing these, with no service started or enabled:"
        print_wrapped "${to_install[@]}"
        as_root "$(dirname "$0")/apt/install.sh" "${to_install[@]}"
    fi
}

list_only=false
groups=()
entries=""
for argument in "$@"; do
    case $argument in
    -h | --help) usage && exit ;;
    --list) list_only=true ;;
    *)
        if [[ -z $argument || -z ${GROUP_PACKAGES[$argument]:-} ]]; then
            echo "There is no package group '$argument'." >&2
            usage >&2
            exit 2
        fi
        groups+=("$argument")
        entries+=" ${GROUP_PACKAGES[$argument]}"
        ;;
    esac
done
if [[ -z $entries ]]; then
    usage >&2
    exit 2
fi
mapfile -t packages < <(xargs -n 1 <<<"$entries" | sort -u)

if $list_only; then
    printf '%s\n' "${packages[@]}"
elif is_installed apt; then
    install_missing
else
    echo "This system does not use apt, so nothing is installed. You need its equivalents of:"
    print_wrapped "${packages[@]}"
fi
