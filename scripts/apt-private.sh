# shellcheck shell=bash
# Downloads from any Debian suite without touching the system's apt state.

# The system's own Debian mirror, so that no host is written down.
debian_mirror() {
	# shellcheck disable=SC2016 # apt expands these, not the shell
	apt-get indextargets --format '$(REPO_URI) $(LABEL)' |
		awk '$2 == "Debian" && NF == 2 { print $1; exit }'
}

# private_apt_options DIR SUITE...: fills the array APT_OPTIONS and fetches the lists.
# APT_ARCHITECTURE, if set, stands in for the system's.
private_apt_options() {
	local dir=$1 mirror suite
	shift
	mirror=$(debian_mirror)
	if [ -z "$mirror" ]; then
		echo "apt knows no Debian mirror. Run 'apt-get update' on Debian 12 or 13." >&2
		return 1
	fi
	mkdir -p "$dir/lists/partial" "$dir/cache/archives/partial" "$dir/empty"
	: >"$dir/status"
	for suite; do
		echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main"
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
