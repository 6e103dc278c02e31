#!/usr/bin/env bash
# Installs what is missing for `build`, for booting a `guest`, or for the `test` suite.
# On Debian 12 and 13 it uses apt; elsewhere, and with --check, it names what is missing.
set -euo pipefail

# Each line: what proves the tool present (a command, or a file), then its package on
# Debian and Ubuntu, on Fedora, and on Arch.
addon_needs='
make make make make
cc gcc gcc gcc
/usr/include/stdio.h libc6-dev glibc-devel glibc
/usr/include/bpf/libbpf.h libbpf-dev libbpf-devel libbpf
node_api.h libnode-dev nodejs-devel nodejs
pkg-config pkgconf pkgconf pkgconf'

build_needs=$addon_needs'
clang-19|clang clang-19 clang clang'

guest_needs='
qemu-system-x86_64 qemu-system-x86 qemu-system-x86-core qemu-system-x86
/bin/busybox busybox-static busybox busybox
setpriv util-linux util-linux util-linux
xz xz-utils xz xz
zstd zstd zstd zstd'

test_needs='
clang-format-19 clang-format-19 clang19-tools-extra clang19
clang-sanitizers libclang-rt-19-dev compiler-rt compiler-rt
shellcheck shellcheck ShellCheck shellcheck
bpftool bpftool bpftool bpf
git git git git
patch patch patch patch
sudo sudo sudo sudo
ps procps procps-ng procps-ng
/lib/systemd/systemd systemd systemd systemd
hackbench rt-tests realtime-tests rt-tests
prometheus prometheus prometheus prometheus
promtool promtool prometheus prometheus'

bench_needs='
sysbench sysbench sysbench sysbench
hackbench rt-tests realtime-tests rt-tests
memcached memcached memcached memcached
redis-server redis-server valkey-compat-redis valkey
nginx nginx-light nginx nginx
haproxy haproxy haproxy haproxy
/usr/lib/postgresql postgresql postgresql-server postgresql
wrk wrk wrk wrk
stress-ng stress-ng stress-ng stress-ng
zstd zstd zstd zstd
x264 x264 x264 x264
pigz pigz pigz pigz
g++ g++ gcc-c++ gcc
go golang-go golang go
javac default-jdk-headless java-latest-openjdk-devel jdk-openjdk
tesseract tesseract-ocr tesseract tesseract
/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf fonts-dejavu-core dejavu-sans-fonts ttf-dejavu
/usr/include/tbb/parallel_for.h libtbb-dev tbb-devel onetbb
/usr/share/doc/libmpich-dev libmpich-dev mpich-devel mpich
/usr/share/doc/libopenmpi-dev libopenmpi-dev openmpi-devel openmpi
lmp lammps lammps lammps
gm graphicsmagick GraphicsMagick graphicsmagick
bpftool bpftool bpftool bpf
/usr/lib/llvm-19/lib/libomp.so libomp-19-dev libomp-devel openmp
/usr/share/doc/libfftw3-double3 libfftw3-double3 fftw-libs-double fftw
/usr/share/doc/libopenblas0-pthread libopenblas0-pthread openblas-threads openblas
/usr/lib/python3/dist-packages/faiss python3-faiss python3-faiss python-faiss
/usr/lib/python3/dist-packages/threadpoolctl.py python3-threadpoolctl python3-threadpoolctl python-threadpoolctl
/usr/lib/python3/dist-packages/xgboost python3-xgboost python3-xgboost python-xgboost'

bootstrap_needs='
mmdebstrap mmdebstrap mmdebstrap mmdebstrap
/usr/share/keyrings/debian-archive-keyring.gpg debian-archive-keyring debian-keyring debian-archive-keyring'

packaging_test_needs='
lintian lintian lintian lintian
rpmbuild rpm rpm-build rpm-tools
makepkg makepkg pacman pacman
pacman pacman-package-manager pacman pacman
bsdtar libarchive-tools bsdtar libarchive
fakeroot fakeroot fakeroot fakeroot
podman podman podman podman
crun crun crun crun
catatonit catatonit catatonit catatonit
dbus-daemon dbus dbus-daemon dbus
kubectl kubernetes-client kubernetes-client kubectl'

kernel_needs='
bc bc bc bc
bison bison bison bison
flex flex flex flex
pahole pahole dwarves pahole
python3 python3 python3 python
/usr/include/libelf.h libelf-dev elfutils-libelf-devel libelf'

arm64_needs='
qemu-system-aarch64 qemu-system-arm qemu-system-aarch64-core qemu-system-aarch64
ld.lld-19 lld-19 lld19 lld19
fdtput device-tree-compiler dtc dtc'

NODE_MAJOR=20
# Debian 12's libbpf cannot load a sleepable op, and its QEMU panics guests that patch their text.
LIBBPF_VERSION=1.3
QEMU_VERSION=8.1
BACKPORTED=' libbpf-dev bpftool qemu-system-x86 qemu-system-arm '
SERVERS=' haproxy memcached nginx-light postgresql prometheus redis-server '

PATH=$PATH:/usr/sbin:/sbin
# shellcheck source=scripts/apt-private.sh
. "$(dirname "$0")/apt-private.sh"
# shellcheck source=/dev/null
system=$(. /etc/os-release && echo "$ID-${VERSION_ID:-}")

fail() {
	printf '%s\n' "$@" >&2
	exit 1
}

at_least() {
	printf '%s\n' "$1" "$2" | sort -CV
}

as_root() {
	if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

is_present() {
	case $1 in
	/usr/include/bpf/libbpf.h) at_least $LIBBPF_VERSION "$(pkg-config --modversion libbpf 2>/dev/null)" ;;
	qemu-system-*) at_least $QEMU_VERSION "$("$1" --version 2>/dev/null | awk '{ print $4; exit }')" ;;
	/bin/busybox) [ -x "$1" ] && ! ldd "$1" >/dev/null 2>&1 ;;
	node_api.h) node -e 'fs.statSync(process.env.NODE_INCLUDE ?? process.execPath.replace(/bin.[^/]+$/, "include/node/node_api.h"))' 2>/dev/null ;;
	/*) [ -e "$1" ] ;;
	# Debian 12's plain clang is too old.
	clang-19\|clang) hash clang-19 2>/dev/null || at_least 19 "$(clang -dumpversion 2>/dev/null)" ;;
	clang-sanitizers) "$(command -v clang-19 || echo clang)" -fsanitize=address -xc -o /dev/null - <<<'int main(){}' 2>/dev/null ;;
	*) hash "$1" 2>/dev/null ;;
	esac
}

has_node() {
	at_least "v$NODE_MAJOR" "$(node --version 2>/dev/null)"
}

enable_backports() {
	local list=/etc/apt/sources.list.d/aggsched-backports.list
	# shellcheck disable=SC2016 # apt expands it
	[[ $(apt-get indextargets --format '$(RELEASE)') != *bookworm-backports* ]] || return 0
	echo "Adding bookworm-backports in $list: Debian 12's libbpf and QEMU are too old."
	echo "deb $(debian_mirror) bookworm-backports main" | as_root tee "$list" >/dev/null
	as_root apt-get -qq update
}

apt_install() {
	as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "$@"
}

install_packages() {
	local package stable=() backported=()
	for package; do
		if [[ $system = debian-12 && $package = promtool ]]; then
			stable+=(prometheus)
		elif [[ $system = debian-12 && $BACKPORTED = *" $package "* ]]; then
			backported+=("$package")
		else
			stable+=("$package")
		fi
	done
	echo "Installing with apt: $*"
	as_root apt-get -qq update
	[ ${#stable[@]} = 0 ] || apt_install "${stable[@]}"
	if [ ${#backported[@]} != 0 ]; then
		enable_backports
		apt_install -t bookworm-backports "${backported[@]}"
	fi
	for package; do
		if [[ $SERVERS = *" $package "* && -d /run/systemd/system ]]; then
			echo "Turning off the $package service that apt started: the tests run their own."
			as_root systemctl --quiet disable --now "${package%-light}"
		fi
	done
}

if [ "${1:-}" = --check ]; then
	# No system is then one that it installs on.
	system=
	shift
fi

case ${1:-} in
addon) needs=$addon_needs ;;
build) needs=$build_needs ;;
guest) needs=$guest_needs ;;
test) needs=$build_needs$guest_needs$test_needs ;;
bench) needs=$bench_needs ;;
bootstrap) needs=$bootstrap_needs ;;
packaging-test) needs=$packaging_test_needs ;;
kernel) needs=$kernel_needs ;;
arm64) needs=$arm64_needs ;;
*) fail "usage: deps.sh [--check] addon|build|guest|test|bench|bootstrap|packaging-test|kernel|arm64" ;;
esac

debian=() fedora=() arch=()
while read -r proof on_debian on_fedora on_arch; do
	if [ -n "$proof" ] && ! is_present "$proof"; then
		debian+=("$on_debian") fedora+=("$on_fedora") arch+=("$on_arch")
	fi
done <<<"$needs"

if [ "$system" = debian-13 ] && ! { has_node && hash npm 2>/dev/null; }; then
	debian+=(nodejs npm libnode-dev)
elif ! has_node; then
	fail "aggsched needs Node.js $NODE_MAJOR or later, with npm and its headers." \
		"Install it from https://nodejs.org/en/download or with nvm, then run make again."
fi

[ ${#debian[@]} != 0 ] || exit 0
case $system in
debian-12 | debian-13) install_packages "${debian[@]}" ;;
*)
	fail "Some packages are missing or too old (libbpf $LIBBPF_VERSION, QEMU $QEMU_VERSION and clang 19 are the oldest that work):" \
		"  Debian, Ubuntu: apt install ${debian[*]}" \
		"  Fedora:         dnf install ${fedora[*]}" \
		"  Arch:           pacman -S ${arch[*]}"
	;;
esac
