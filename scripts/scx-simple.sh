#!/usr/bin/env bash
# Builds the kernel's example scheduler, scx_simple, from Debian's source, and prints the
# program's path. The benchmarks run it as a peer: its cost is sched_ext's own.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=scripts/apt-private.sh
. "$here/apt-private.sh"

# Debian keeps only its newest source, whose example adapts itself to older kernels.
series=7.3
kernel=$("$here/kernel.sh" "$series")
target=$(dirname "$kernel")/scx_simple-$series
PATH=$PATH:/usr/sbin

build() {
	local tools=linux-source-$series/tools
	local includes=(-I. "-I$tools/sched_ext/include")
	echo "Building scx_simple from linux-source-$series into $target (a few minutes, once)"
	private_apt_options "$work/apt" trixie-backports
	apt-get "${APT_OPTIONS[@]}" -qq download "linux-source-$series"
	dpkg -x ./*.deb root
	tar -xf "root/usr/src/linux-source-$series.tar.xz" "$tools/sched_ext"

	# shellcheck disable=SC2016 # the guest expands it
	(cd "$here" && ./guest --kernel "$series" --out "$work" -- 'cat /sys/kernel/btf/vmlinux >"$SHARED/btf"' </dev/null)
	bpftool btf dump file btf format c >vmlinux.h
	"$(command -v clang-19 || echo clang)" -target bpf -mcpu=v3 -O2 -g -w -D__TARGET_ARCH_x86 \
		-fms-extensions "${includes[@]}" "-I$tools/sched_ext/include/bpf-compat" \
		-idirafter "/usr/include/$(cc -dumpmachine)" -c "$tools/sched_ext/scx_simple.bpf.c" -o unlinked.o
	bpftool gen object scx_simple.bpf.o unlinked.o
	# The field is libbpf 1.5's, and the program attaches without it.
	bpftool gen skeleton scx_simple.bpf.o name scx_simple | grep -v 'map->link = ' >scx_simple.bpf.skel.h
	cc -O2 -w "${includes[@]}" "$tools/sched_ext/scx_simple.c" -lbpf -o scx_simple
}

if [ ! -x "$target" ]; then
	work=$(mktemp -d "$(dirname "$kernel")/work.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	(
		cd "$work"
		build
	) >&2
	mv "$work/scx_simple" "$target"
fi
echo "$target"
