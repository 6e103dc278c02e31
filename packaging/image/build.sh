#!/usr/bin/env bash
# Makes an OCI archive in the folder $1, from the Debian package there and what that depends on in
# Debian 13. Packages are only unpacked, so the image has no shell and no package manager.
set -euo pipefail
umask 022
output=$(realpath "$1")
cd "$(dirname "$0")/../.."
# shellcheck source=scripts/apt-private.sh
. scripts/apt-private.sh

version=$(node -p 'require("./package.json").version')
architecture=$(dpkg --print-architecture)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
root=$stage/root

private_apt_options "$stage/apt" trixie trixie-updates
package=$output/aggsched_${version}_$architecture.deb
# base-files has the links from /bin and /lib into /usr.
apt-get "${APT_OPTIONS[@]}" -qq satisfy --download-only --no-install-recommends \
	"$(dpkg-deb --field "$package" Depends), base-files"
mkdir -p "$root/var/lib/dpkg/status.d"
for file in "$stage"/apt/cache/archives/*.deb "$package"; do
	dpkg-deb --fsys-tarfile "$file" | tar -x -C "$root" --keep-directory-symlink --no-same-owner
	# Where vulnerability scanners look in an image without dpkg.
	dpkg-deb --field "$file" >"$root/var/lib/dpkg/status.d/$(dpkg-deb --field "$file" Package)"
done
rm -rf "$root"/usr/share/{man,info,lintian,locale}
find "$root/usr/share/doc" -type f ! -name copyright -delete
echo 'root:x:0:0:root:/root:/usr/sbin/nologin' >"$root/etc/passwd"
echo 'root:x:0:' >"$root/etc/group"
chmod 1777 "$root/tmp"

tar -C "$root" --sort=name --owner=0 --group=0 --numeric-owner -cf "$stage/layer.tar" .
node packaging/image/write-layout.js "$stage/layer.tar" "$stage/layout" "$version" "$architecture"
tar -C "$stage/layout" -cf "$output/aggsched-image.tar" oci-layout index.json blobs
echo "Wrote $output/aggsched-image.tar, which holds localhost/aggsched:$version"
