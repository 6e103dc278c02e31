#!/usr/bin/env bash
# `make test-fresh`: runs `make deb` and `make run`, each alone, on a Debian 12 and a Debian 13 that
# have only Node, make and git, and installs the package on Debian 13.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/apt-private.sh
. scripts/apt-private.sh

SUITES=(bookworm trixie)
# Debian 12 has no Node that is new enough. This is the oldest series that works, with its own npm.
BOOKWORM_NODE=(20.20.2 10.8.2)
STEP_TIMEOUT_SECONDS=1500

# Every mount and every process goes with these namespaces, however the script ends.
if [ "${1:-}" != --in-namespaces ]; then
	work=$(mktemp -d)
	trap 'rmdir "$work"' EXIT
	node=$(scripts/fetch-node.sh "${BOOKWORM_NODE[@]}")
	unshare=(unshare --mount --pid --fork --kill-child --mount-proc)
	[ "$(id -u)" = 0 ] || unshare=(sudo --preserve-env "${unshare[@]}")
	"${unshare[@]}" scripts/fresh-machines.sh --in-namespaces "$work" "$node" \
		"$(npm config get registry)" </dev/null
	exit
fi
work=$2 bookworm_node=$3 registry=$4

# Of this machine's environment, only the way to the registries gets in.
environment=(HOME=/root PATH=/usr/local/bin:/usr/sbin:/usr/bin "npm_config_registry=$registry"
	DEBIAN_FRONTEND=noninteractive npm_config_prefer_offline=true
	NODE_EXTRA_CA_CERTS=/etc/host-certificates.crt)
for name in {http,https,no}_proxy {HTTP,HTTPS,NO}_PROXY; do
	[ -z "${!name:-}" ] || environment+=("$name=${!name}")
done

make_base() {
	local suite=$1 base=$work/$1/base packages=make,git,ca-certificates
	[ "$suite" = bookworm ] || packages+=,nodejs
	mkdir -p "$work/$suite"/{archives/partial,npm}
	bootstrap_debian "$suite" "$base" --mode=root --variant=apt --include=$packages
	[ "$suite" != bookworm ] || cp -a "$bookworm_node"/{bin,include,lib} "$base/usr/local"
	cp /etc/hosts "$base/etc"
	cat /etc/ssl/certs/ca-certificates.crt ${NODE_EXTRA_CA_CERTS:+"$NODE_EXTRA_CA_CERTS"} \
		>"$base/etc/host-certificates.crt"
	cp -a "$work/checkout" "$base/root/aggsched"
	mkdir -p "$base"/{results,root/.npm,root/.cache}
}

# on_fresh SUITE COMMAND: runs it in the checkout, on a copy of the base that only downloads outlive.
# /sys has only its devices, so `make run` takes a guest even where this kernel has sched_ext.
on_fresh() {
	local suite=$work/$1 layer root
	layer=$(mktemp -d "$suite/layer.XXXXXX")
	root=$layer/root
	mkdir "$layer"/{upper,work,root}
	mount -t overlay -o "lowerdir=$suite/base,upperdir=$layer/upper,workdir=$layer/work" fresh "$root"
	mount -t proc proc "$root/proc"
	mkdir "$root/sys/devices"
	mount --bind -o ro /sys/devices "$root/sys/devices"
	mount --rbind /dev "$root/dev"
	mount --bind "$suite/archives" "$root/var/cache/apt/archives"
	mount --bind "$suite/npm" "$root/root/.npm"
	mount --bind "$work/kernels" "$root/root/.cache"
	mkdir -p "$suite/results"
	mount --bind "$suite/results" "$root/results"
	timeout --verbose --kill-after=10 $STEP_TIMEOUT_SECONDS chroot "$root" \
		env -i -C /root/aggsched "${environment[@]}" bash -euc "$2"
	umount --lazy "$root"
	rm -rf "$layer"
}

build_package() {
	on_fresh "$1" 'make deb; cp build/aggsched_*.deb /results'
}

# doctor finds no sched_ext here, but gets as far as loading the addon.
install_package() {
	# shellcheck disable=SC2016 # the fresh machine's shell expands it
	on_fresh "$1" '
		apt-get -qq update
		apt-get -qq install --no-install-recommends /results/aggsched_*.deb
		report=$(aggsched doctor) || true
		echo "$report"
		[[ $report = *"the addon are in place"*"config.toml is valid"* ]]'
}

run_scheduler() {
	local output=$work/$1/run.txt
	on_fresh "$1" 'make run' | tee "$output"
	grep -q 'under aggsched (.*confidence)\|within the noise' "$output" ||
		{ echo "make run did not end its comparison." && return 1; }
	grep -Eq 'CPU [0-9]+ picks:.* [1-9][0-9]* (fair|time|global)' "$output" ||
		{ echo "make run showed no picks." && false; }
}

# step FUNCTION SUITE: one line, or all that it printed if it fails.
step() {
	local log=$work/$1-$2.log start=$SECONDS
	# In the background, since bash ignores `set -e` within a condition.
	"$1" "$2" &>"$log" &
	if wait $!; then
		echo "ok: ${1//_/ } on $2, in $((SECONDS - start)) s"
	else
		cat "$log"
		echo "FAILED: ${1//_/ } on $2"
		return 1
	fi
}

check_packaging() {
	step make_base "$1"
	step build_package "$1"
	[ "$1" = bookworm ] || step install_package "$1"
}

mount -t tmpfs -o mode=755,size=8g fresh "$work"
mkdir "$work"/{checkout,kernels}
git -c safe.directory="$PWD" ls-files -z --cached --others --exclude-standard |
	tar --null --ignore-failed-read -T - -c | tar -C "$work/checkout" -x --no-same-owner

lanes=()
for suite in "${SUITES[@]}"; do
	check_packaging "$suite" &
	lanes+=($!)
done
for lane in "${lanes[@]}"; do wait "$lane"; done
# One at a time, as a guest wants the CPUs to itself. The first fetches the kernel for both.
for suite in "${SUITES[@]}"; do step run_scheduler "$suite"; done
