#!/usr/bin/env bash
# Fetches (or, for 6.12, builds) a guest kernel with sched_ext, and prints its folder.
# The folder holds vmlinuz, modules/ for the guest's first stage, and kvm/ for a test that needs KVM.
# The name is a series, such as 6.18, or that and one of Debian's flavours: 6.18-rt-amd64, 7.3-arm64.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=scripts/apt-private.sh
. "$here/apt-private.sh"

kernel=${1:?usage: kernel.sh SERIES[-FLAVOUR], such as 6.18}
series=${kernel%%-*}
flavour=amd64
[ "$kernel" = "$series" ] || flavour=${kernel#*-}
[[ $flavour != *arm64* ]] || APT_ARCHITECTURE=arm64
config=$here/kernel-$kernel.config
cache=${AGGSCHED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/aggsched}
target=$cache/kernel-$kernel
# In load order.
modules=(netfs 9pnet 9pnet_virtio 9p overlay)
kvm_modules=(irqbypass kvm ccp kvm-amd)

# keep_modules FOLDER NAME...
keep_modules() {
	local folder=$1 name file index=0
	shift
	for name; do
		file=$(find root -name "$name.ko*" | head -n 1)
		index=$((index + 1))
		[ -z "$file" ] || xz -dcf "$file" >"$folder/$index-$name.ko"
	done
}

fetch_stock() {
	local release packages file
	private_apt_options "$work/apt" trixie-backports
	# Point releases leave the archive, so take the newest of the series.
	release=$(apt-cache "${APT_OPTIONS[@]}" pkgnames linux-image- |
		sed -nE "s/^linux-image-(${series//./\\.}(\.[0-9]+)?\+deb13-$flavour)$/\1/p" | sort -V | tail -n 1)
	if [ -z "$release" ]; then
		echo "trixie-backports has no $kernel kernel any more. Choose another series with KERNEL=." >&2
		return 1
	fi
	packages=("linux-image-$release")
	if apt-cache "${APT_OPTIONS[@]}" pkgnames "linux-binary-$release" | grep -qxF "linux-binary-$release"; then
		packages=("linux-binary-$release" "linux-modules-$release")
	fi
	echo "Downloading ${packages[*]} into $target (nothing is installed)"
	apt-get "${APT_OPTIONS[@]}" -qq download "${packages[@]}"
	for file in ./*.deb; do dpkg -x "$file" root; done
	cp "$(find root -type f -name 'vmlinuz*' | head -n 1)" out/vmlinuz
	keep_modules out/modules "${modules[@]}"
	keep_modules out/kvm "${kvm_modules[@]}"
}

options() {
	grep -v '^#' "$config" | tr ' ' '\n' | LC_ALL=C sort
}

# A built kernel keeps the options that it was asked for.
is_cached() {
	[ -f "$target/vmlinuz" ] && [ -d "$target/kvm" ] &&
		{ [ ! -f "$config" ] || options | cmp -s - "$target/options"; }
}

build_from_source() {
	local option value
	"$here/deps.sh" kernel
	private_apt_options "$work/apt" trixie
	echo "Building Linux $series from Debian's source into $target (about 10 minutes, once)"
	apt-get "${APT_OPTIONS[@]}" -qq download "linux-source-$series"
	dpkg -x ./*.deb root
	tar -xf "root/usr/src/linux-source-$series.tar.xz"
	cd "linux-source-$series"
	make -s tinyconfig
	scripts/config -d SLUB_TINY -d DEBUG_INFO_NONE -d KERNEL_XZ -d HZ_PERIODIC -d NO_HZ_IDLE
	options | tee "$work/out/options" | while IFS='=' read -r option value; do
		scripts/config --set-val "$option" "${value:-y}"
	done
	make -s olddefconfig
	grep -qx CONFIG_SCHED_CLASS_EXT=y .config
	make -s -j"$(nproc)" bzImage
	cp arch/x86/boot/bzImage "$work/out/vmlinuz"
}

if ! is_cached; then
	# A second caller waits for the first one's kernel.
	mkdir -p "$cache"
	exec {lock}>"$target.lock"
	flock "$lock"
fi
if ! is_cached; then
	work=$(mktemp -d "$cache/work.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	mkdir -p "$work/out/modules" "$work/out/kvm"
	(
		cd "$work"
		if [ -f "$config" ]; then build_from_source; else fetch_stock; fi
	) >&2
	rm -rf "$target"
	mv -T "$work/out" "$target"
fi
echo "$target"
