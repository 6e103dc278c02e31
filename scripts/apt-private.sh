# shellcheck shell=bash
# Downloads from any Debian suite without touching the system's apt state.

DEBIAN_KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

listed_debian_mirror() {
	# shellcheck disable=SC2016 # apt expands these, not the shell
	apt-get "$@" indextargets --format '$(REPO_URI) $(LABEL)' |
		awk '$2 == "Debian" && NF == 2 && !seen++ { print $1 }'
}

# The system's own Debian mirror, so that no host is written down.
debian_mirror() {
	local mirror lists options
	mirror=$(listed_debian_mirror)
	# Only apt's lists tell which source is Debian, and a new machine has none.
	if [ -z "$mirror" ]; then
		lists=$(mktemp -d)
		options=(-o "Dir::State::lists=$lists" -o "Dir::Cache=$lists" -o "APT::Sandbox::User=$(id -un)")
		apt-get "${options[@]}" -qq update >&2 || true
		mirror=$(listed_debian_mirror "${options[@]}")
		rm -rf "$lists"
	fi
	if [ -z "$mirror" ]; then
		echo "apt knows no Debian mirror. Check that 'apt-get update' works, on Debian 12 or 13." >&2
		return 1
	fi
	echo "$mirror"
}

# bootstrap_debian SUITE FOLDER OPTION...: mmdebstrap, reaching the mirror as this system's apt does.
bootstrap_debian() {
	local suite=$1 folder=$2 mirror settings
	shift 2
	mirror=$(debian_mirror) || return
	settings=$(apt-config dump Acquire::{http,https,Check-Date,Check-Valid-Until})
	mmdebstrap --aptopt="Acquire::Retries \"3\"; $settings" "$@" "$suite" "$folder" \
		"deb [signed-by=$DEBIAN_KEYRING] $mirror $suite main" \
		"deb [signed-by=$DEBIAN_KEYRING] $mirror $suite-updates main"
}

# private_apt_options DIR SUITE...: fills the array APT_OPTIONS and fetches the lists.
# APT_ARCHITECTURE, if set, stands in for the system's.
private_apt_options() {
	local dir=$1 mirror suite
	shift
	mirror=$(debian_mirror) || return
	mkdir -p "$dir/lists/partial" "$dir/cache/archives/partial" "$dir/empty"
	: >"$dir/status"
	for suite; do
		echo "deb [signed-by=$DEBIAN_KEYRING] $mirror $suite main"
	done >"$dir/sources.list"
	APT_OPTIONS=(
		-o "Dir::Etc::sourcelist=$dir/sources.list" -o "Dir::Etc::sourceparts=$dir/empty"
		-o "Dir::State::lists=$dir/lists" -o "Dir::State::status=$dir/status"
		-o "Dir::Cache=$dir/cache" -o "APT::Sandbox::User=$(id -un)"
	)
	if [ -n "${APT_ARCHITECTURE:-}" ]; then
		APT_OPTIONS+=(-o "APT::Architecture=$APT_ARCHITECTURE" -o "APT::Architectures=$APT_ARCHITECTURE")
	fi
	apt-get "${APT_OPTIONS[@]}" -qq update
}
