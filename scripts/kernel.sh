#!/usr/bin/env bash
# Fetches, builds (6.12) or copies a guest kernel with sched_ext, and prints its folder.
# The folder holds vmlinuz, modules/ for the guest's first stage, and kvm/ for a test that needs KVM.
# The argument is a series, such as 6.18, or that and one of Debian's flavours: 6.18-rt-amd64,
# 7.3-arm64. Anything else is the path of an x86-64 image, or of a folder with one in it.
# With none it is Debian's default series, or this machine's own kernel where there is no mirror.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=scripts/apt-private.sh
. "$here/apt-private.sh"
# shellcheck source=scripts/kernel-files.sh
. "$here/kernel-files.sh"

DEFAULT_SERIES=6.18
cache=${AGGSCHED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/aggsched}

copy_folder_of() {
	echo "$cache/kernel-copy-$({ echo "$1" && cat "$1"; } | cksum | tr ' ' -)"
}

default_kernel() {
	local own
	own=$(own_image)
	# Looking for a mirror is slow where there is none, so what is in the cache decides first.
	if [ -d "$cache/kernel-$DEFAULT_SERIES" ]; then
		echo $DEFAULT_SERIES
	elif [ -r "$own" ] && [ -d "$(copy_folder_of "$own")" ]; then
		echo "$own"
	elif debian_mirror >/dev/null 2>&1; then
		echo $DEFAULT_SERIES
	elif [ -n "$own" ]; then
		echo "apt knows no Debian mirror, so guests boot this machine's own kernel." >&2
		echo "$own"
	else
		fail "apt knows no Debian mirror, and this machine's kernel lacks sched_ext or an image." \
			"Set KERNEL to the path of a kernel with sched_ext: its image, or its unpacked package."
	fi
}

kernel=${1:-$(default_kernel)}
image=
config=
if [[ $kernel =~ ^[0-9]+\.[0-9]+(-[a-z0-9-]+)?$ ]]; then
	series=${kernel%%-*}
	flavour=amd64
	[ "$kernel" = "$series" ] || flavour=${kernel#*-}
	[[ $flavour != *arm64* ]] || APT_ARCHITECTURE=arm64
	config=$here/kernel-$kernel.config
	target=$cache/kernel-$kernel
else
	image=$(image_at "$kernel")
	target=$(copy_folder_of "$image")
fi

# keep_kernel IMAGE MODULE_FOLDER
keep_kernel() {
	install -m 644 "$1" out/vmlinuz
	keep_modules "$2" out/modules virtio_pci virtio_console 9pnet_virtio 9p overlay
	keep_modules "$2" out/kvm kvm_amd
}

copy_image() {
	local folder
	folder=$(module_folder_of "$image")
	echo "Copying $image into $target, with ${folder:+modules from }${folder:-no modules, as none were found}"
	keep_kernel "$image" "$folder"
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
	keep_kernel "$(find root -type f -name 'vmlinuz*' | head -n 1)" root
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
		if [ -n "$image" ]; then
			copy_image
		elif [ -f "$config" ]; then
			build_from_source
		else
			fetch_stock
		fi
	) >&2
	rm -rf "$target"
	mv -T "$work/out" "$target"
fi
echo "$target"
