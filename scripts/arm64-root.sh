#!/usr/bin/env bash
# Unpacks the arm64 programs and libraries of Debian 13 that the tests need, and prints the folder.
# It is the cross-compiler's sysroot, and an arm64 guest lays it over the host's files.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=scripts/apt-private.sh
. "$here/apt-private.sh"

cache=${AGGSCHED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/aggsched}
target=$cache/root-arm64
packages=(
	bash bsdutils busybox-static coreutils dash findutils grep mawk nodejs perl-base procps sed
	util-linux libbpf-dev libc6-dev libgcc-14-dev
)
APT_ARCHITECTURE=arm64

if [ "$(cat "$target/packages" 2>/dev/null)" != "${packages[*]}" ]; then
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/work.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	echo "Downloading Debian 13's arm64 Node.js and tools into $target (nothing is installed)" >&2
	private_apt_options "$work/apt" trixie >&2
	apt-get "${APT_OPTIONS[@]}" -qq --download-only --no-install-recommends install "${packages[@]}" >&2
	for file in "$work"/apt/cache/archives/*.deb; do dpkg -x "$file" "$work/out"; done
	ln -sfn usr/lib "$work/out/lib"
	ln -sf mawk "$work/out/usr/bin/awk"
	echo "${packages[*]}" >"$work/out/packages"
	rm -rf "$target"
	mv -T "$work/out" "$target"
fi
echo "$target"
