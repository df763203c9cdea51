#!/usr/bin/env bash
# The Debian 12 packages that voxeld needs, by purpose. Installs those that are missing.
set -euo pipefail

declare -A GROUP_PACKAGES=(
    [build]="build-essential cmake pkg-config libuv1-dev node-llhttp liblmdb-dev libzstd-dev
             zlib1g-dev libjansson-dev libinih-dev libxxhash-dev libspng-dev libnats-dev"
    [bench]="python3 libembree-dev libopenvdb-dev libtbb-dev libboost-iostreams-dev
             nginx-light redis-server redis-tools wrk"
    [cluster]="nats-server haproxy"
    [demo]="curl python3"
    [fuzz]="clang libclang-rt-14-dev ninja-build"
    [package]="dpkg-dev file"
    [test]="libcmocka-dev nats-server haproxy openssl ninja-build curl git python3 wrk prometheus
            clang-format clang-tidy shellcheck black flake8 mypy nodejs eslint node-typescript
            python3-jsonschema chromium chromium-driver"
)

usage() {
    echo "usage: deploy/packages.sh [--list] GROUP..."
    echo "groups: $(printf '%s\n' "${!GROUP_PACKAGES[@]}" | sort | xargs)"
}

is_debian_12() {
    grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

is_installed() {
    dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

# Runs as root. Debian starts a package's service on installing it, unless policy-rc.d says no.
install_without_services() {
    local policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'rm -f /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' >"$policy"
        chmod +x "$policy"
    fi
    export DEBIAN_FRONTEND=noninteractive
    # One unreachable source fails the update, though it may not be one that we need.
    apt-get -qq update || true
    apt-get -qq -o DPkg::Lock::Timeout=120 install --no-install-recommends "$@"
}

install_missing() {
    local package missing=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    echo "Installing ${missing[*]}"
    if ((EUID == 0)); then
        install_without_services "${missing[@]}"
    elif command -v sudo >/dev/null; then
        sudo bash -ec "$(declare -f install_without_services); install_without_services \"\$@\"" \
            install "${missing[@]}"
    else
        echo "That needs root, and there is no sudo. As root, run:" >&2
        echo "  apt-get update && apt-get install ${missing[*]}" >&2
        return 1
    fi
}

list_only=false
names=""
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
        names+=" ${GROUP_PACKAGES[$argument]}"
        ;;
    esac
done
if [[ -z $names ]]; then
    usage >&2
    exit 2
fi
mapfile -t packages < <(xargs -n 1 <<<"$names" | sort -u)

if $list_only; then
    printf '%s\n' "${packages[@]}"
elif is_debian_12; then
    install_missing "${packages[@]}"
else
    echo "This is not Debian 12, so nothing is installed. You need your system's equivalents of:"
    echo "${packages[*]}" | fold -s -w 90 | sed 's/^/  /'
fi
