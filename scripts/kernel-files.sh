# shellcheck shell=bash
# Finds a kernel's image and modules, as Debian, Ubuntu, Fedora and Arch lay them out.

fail() {
	printf '%s\n' "$@" >&2
	exit 1
}

# The running kernel's, if that has sched_ext.
own_image() {
	local image
	[ -d /sys/kernel/sched_ext ] || return 0
	for image in "/usr/lib/modules/$(uname -r)/vmlinuz" "/boot/vmlinuz-$(uname -r)"; do
		[ ! -f "$image" ] || { realpath "$image" && return; }
	done
}

# image_at FILE_OR_FOLDER
image_at() {
	local images=("$1")
	[ -e "$1" ] || fail "There is no kernel at $1." "Give a series, such as 6.18, or a path."
	[ ! -d "$1" ] || mapfile -t images < <(find -H "$1" -type f \( -name 'vmlinuz*' -o -name bzImage \))
	[ ${#images[@]} = 1 ] || fail "$1 holds ${#images[@]} kernel images." "Give the path of one."
	[ -r "${images[0]}" ] || fail "This user may not read ${images[0]}, as is usual on Ubuntu." \
		"Copy it with sudo to where you can, and set KERNEL to the copy."
	[ "$(od -An -tx1 -j 514 -N 4 "${images[0]}" 2>/dev/null)" = " 48 64 72 53" ] ||
		fail "${images[0]} is not an x86-64 boot image." "Give a vmlinuz or a bzImage."
	realpath "${images[0]}"
}

# The boot header points to the release, 512 bytes short.
release_of() {
	local offset
	offset=$(od -An -tu2 -j 526 -N 2 "$1")
	dd if="$1" bs=1 skip=$((offset + 512)) count=64 status=none | tr '\0 ' '\n' | sed -n 1p
}

# Nothing for a kernel that has all built in.
module_folder_of() {
	local release folder beside=${1%/*}
	release=$(release_of "$1")
	for folder in "$beside"/../{,lib/modules/,usr/lib/modules/}"$release" /lib/modules/"$release"; do
		[ ! -d "$folder" ] || { realpath "$folder" && return; }
	done
}

# keep_modules FROM TO NAME...: numbers them for loading, each after those that it needs.
# One that is not there is taken to be built in.
keep_modules() {
	local from=$1 to=$2 name file needed
	shift 2
	[ -n "$from" ] || return 0
	for name; do
		name=${name//-/_}
		file=$(find "$from" -name "${name//_/[-_]}.ko*" -print -quit)
		if [ -z "$file" ] || compgen -G "$to/*-$name.ko" >/dev/null; then continue; fi
		case $file in
		*.zst) zstd -qdc "$file" ;;
		*.gz) gzip -dc "$file" ;;
		*) xz -dcf "$file" ;;
		esac >"$name.ko"
		read -ra needed <<<"$(tr '\0,' '\n ' <"$name.ko" | LC_ALL=C sed -n 's/^depends=//p')"
		keep_modules "$from" "$to" "${needed[@]}"
		mv "$name.ko" "$to/$(printf %02d "$(find "$to" -type f | wc -l)")-$name.ko"
	done
}
