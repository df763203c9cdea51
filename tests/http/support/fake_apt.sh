#!/usr/bin/env bash
# Plays apt, dpkg and the service commands, by the name that it is called under. fake_apt.py says
# what the files in $MACHINE mean.
set -euo pipefail
cd "$MACHINE"
program=${0##*/}

# What debhelper puts into the postinst of a package with a service.
configure() {
    export DPKG_MAINTSCRIPT_PACKAGE=$1
    [[ ! -e broken/$1 ]] || return 1
    if [[ -e services/$1 ]]; then
        deb-systemd-helper enable "$1.service"
        deb-systemd-helper --user enable "$1.socket"
        update-rc.d "$1" defaults
        invoke-rc.d "$1" start
        deb-systemd-invoke start "$1.service"
    fi
    echo installed >"status/$1"
}

# Does nothing unless the test has asked for a pause at this step.
pause_at() {
    local tries
    [[ -e pause-$1 ]] || return 0
    touch paused
    for ((tries = 0; tries < 3000; tries++)); do
        [[ -e pause-$1 ]] || return 0
        sleep 0.01
    done
}

install() {
    local argument name names=()
    for argument in "$@"; do
        case $argument in
        DPkg::Path=*) PATH=${argument#*=} ;;
        -* | *=*) ;;
        *) names+=("$argument") ;;
        esac
    done
    mapfile -t -O "${#names[@]}" names <dependencies
    echo "apt's chatter"
    case " $* " in
    *" --simulate "*)
        for name in "${names[@]}"; do
            echo "Inst $name $([[ ! -e status/$name ]] || echo '[1] ')(2 Debian [all])"
        done
        ;;
    *" --download-only "*) pause_at download ;;
    *)
        for name in "${names[@]}"; do echo unpacked >"status/$name"; done
        pause_at configure
        for name in "${names[@]}"; do configure "$name" || exit 100; done
        ;;
    esac
}

[[ $program =~ ^(apt-cache|apt-config|dpkg-query|id)$ ]] || echo "$program $*" >>calls
case "$program $*" in
"id -u") cat uid ;;
"sudo "*) exec "$@" ;;
"apt-config "*) echo "$PATH" ;;
"apt-cache madison dpkg") [[ ! -e lists ]] || echo "dpkg | 1" ;;
"apt-cache show "*" nodejs") [[ ! -e nodesource ]] || echo "Provides: nodejs-doc, npm" ;;
"apt-cache policy "*)
    for name in "${@:2}"; do
        candidate="(none)"
        [[ ! -e lists || -e absent/$name ]] || candidate=2
        printf '%s:\n  Installed: (none)\n  Candidate: %s\n' "$name" "$candidate"
    done
    ;;
"apt-get "*" update")
    [[ -e offline ]] || touch lists
    [[ ! -e offline && ! -e dead-source ]] || { echo "E: Failed to fetch" && exit 100; }
    ;;
"apt-get install "*) install "${@:2}" ;;
"dpkg-query "*)
    for name in "${@:3}"; do
        [[ ! -e status/$name ]] || echo "$(<"status/$name") $name"
    done
    ;;
"dpkg "*" --configure --pending")
    grep -lx unpacked status/* | while read -r path; do configure "${path#*/}" || true; done
    ;;
"dpkg "*" --remove "*) cd status && rm "${@:3}" ;;
esac
