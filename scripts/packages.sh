#!/usr/bin/env bash
# Installs the system packages that the named groups lack: core, mpi, test, lint, cluster, peers.
set -euo pipefail

debian=() others=()
for group in "$@"; do
    case $group in
    core)
        debian+=(build-essential pkg-config libhdf5-dev)
        others+=("Fedora, RHEL: gcc pkgconf hdf5-devel; Homebrew: pkgconf hdf5") ;;
    mpi)
        debian+=(libopenmpi-dev openmpi-bin libclang-dev)
        others+=("Fedora, RHEL: openmpi-devel clang-devel; Homebrew: open-mpi") ;;
    test)
        debian+=(python3-venv ismrmrd-tools)
        # Ubuntu's chromium is a snap, which not every machine can install. Without it one test is skipped.
        if grep -qsx 'ID=debian' /etc/os-release; then debian+=(chromium); fi
        others+=("Python 3.10 or later with venv, ISMRMRD's tools, and Chromium") ;;
    lint)
        debian+=(shellcheck)
        others+=("ShellCheck") ;;
    cluster)
        debian+=(slurmctld slurmd slurm-client munge iproute2)
        others+=("Slurm, MUNGE and iproute2") ;;
    peers)
        debian+=(bart)
        others+=("BART") ;;
    *)
        echo "$0: there is no group '$group'" >&2
        exit 2 ;;
    esac
done

if ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu, so nothing is installed. If the build fails, install:" >&2
    printf '  %s\n' "${others[@]}" >&2
    exit 0
fi

missing=()
for package in "${debian[@]}"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

echo "Installing missing system packages: ${missing[*]}" >&2
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0)
if ((EUID != 0)); then
    command -v sudo >/dev/null || { echo "That needs root, and there is no sudo: ask an administrator." >&2; exit 1; }
    apt=(sudo "${apt[@]}")
fi
"${apt[@]}" update
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
