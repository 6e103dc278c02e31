#!/usr/bin/env bash
# npm's `prepare` builds what the tarball carries; its `install` compiles against this machine's
# libbpf. Neither installs system packages.
set -eu
cd "$(dirname "$0")/.."

# To install from git, npm first runs a whole `npm install` of its own in a temporary clone.
in_git_preparation() {
	[ -n "${_PACOTE_NO_PREPARE_:-}" ] && [ -d .git ]
}

# That inner run inherits -g, and links the package's final place to the clone. The real install
# would then be unpacked into the clone, and be deleted with it.
unlink_clone() {
	place=${npm_config_global_prefix:-}/lib/node_modules/aggsched
	if [ -L "$place" ] && [ "$(readlink -f "$place")" = "$(pwd -P)" ]; then
		rm "$place"
		mkdir "$place"
	fi
}

# There `make` does the building, and can install what that needs.
only_fetching_into_checkout() {
	case ${npm_command:-} in
	install | ci) [ "${INIT_CWD:-}" -ef . ] && [ -z "${npm_config_global:-}" ] ;;
	*) false ;;
	esac
}

case ${1:-} in
prepare)
	if in_git_preparation || only_fetching_into_checkout; then exit 0; fi
	scripts/deps.sh --check build
	# These would send the `npm ci` of the build elsewhere, or leave out its tools.
	unset npm_config_global npm_config_location npm_config_prefix npm_config_dry_run npm_config_omit NODE_ENV
	make -s tarball-contents >&2
	;;
install)
	if in_git_preparation; then
		unlink_clone
	elif ! only_fetching_into_checkout && [ -f build/aggsched.bpf.o ]; then
		scripts/deps.sh --check addon
		make -s -f mk/addon.mk -f mk/workload.mk build
	fi
	;;
*)
	echo "usage: npm-hook.sh prepare|install" >&2
	exit 2
	;;
esac
