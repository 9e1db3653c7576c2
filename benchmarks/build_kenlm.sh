#!/usr/bin/env bash
# Build KenLM's lmplz, query and build_binary into DEST/bin, from its PyPI source package.
# Usage: benchmarks/build_kenlm.sh [DEST]
# `--missing` only prints the Debian packages that the build needs and this system lacks.
set -euo pipefail

version=0.3.0
programs=(lmplz query build_binary)
packages=(build-essential cmake libboost-{program-options,system,thread,test}-dev zlib1g-dev)

missing() {
    command -v dpkg-query >/dev/null || return 0
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || echo "$package"
    done | xargs
}

if [[ ${1:-} == --missing ]]; then
    missing
    exit
fi

dest=${1:-${XDG_CACHE_HOME:-$HOME/.cache}/torchadapt/kenlm}
if [[ -x $dest/bin/lmplz && -x $dest/bin/query && -x $dest/bin/build_binary ]]; then
    echo "KenLM is already in $dest/bin"
    exit
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Run a step quietly. The tools may come from elsewhere than Debian, so packages are blamed only after a failure.
step() {
    "$@" >"$work/log" 2>&1 && return
    tail -n 20 "$work/log" >&2
    echo "Could not build KenLM: '$*' failed." >&2
    absent=$(missing)
    [[ -z $absent ]] || echo "Debian packages are missing: apt-get install $absent" >&2
    exit 1
}

echo "Building KenLM $version into $dest/bin"
step cmake --version
step "${PYTHON:-python3}" -m venv "$work/venv"
step "$work/venv/bin/pip" download --use-pep517 --no-deps --no-binary kenlm --dest "$work" "kenlm==$version"
step tar -xzf "$work/kenlm-$version.tar.gz" -C "$work"
step cmake -S "$work/kenlm-$version" -B "$work/build" -DCMAKE_BUILD_TYPE=Release
step cmake --build "$work/build" --parallel "$(getconf _NPROCESSORS_ONLN)" --target "${programs[@]}"
mkdir -p "$dest/bin"
for program in "${programs[@]}"; do
    install -m 755 "$work/build/bin/$program" "$dest/bin/"
done
echo "Done"
