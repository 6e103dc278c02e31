#!/usr/bin/env bash
# `make install`, from a built checkout: npm's tarball, the two native parts, and the files that
# `aggsched setup` would write. Every package is made of this.
set -euo pipefail
umask 022
destdir=${1?usage: install.sh DESTDIR PREFIX NODE}
prefix=${2%/}
node=$3
# The unit and the first line of the command name them, and neither has quotes.
for path in "$prefix" "$node"; do
	if [[ ! $path =~ ^/[[:alnum:]/._+@-]+$ ]]; then
		echo "PREFIX and NODE must be absolute paths of letters, digits and ._+@-, unlike '$path'." >&2
		exit 2
	fi
done
[ -z "$destdir" ] || destdir=$(realpath -m "$destdir")
cd "$(dirname "$0")/.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
root=$stage/root
home=$root$prefix/lib/aggsched
doc=$root$prefix/share/doc/aggsched
mkdir -p "$home" "$doc" "$root$prefix/bin"

npm pack --silent --pack-destination "$stage" >/dev/null
tar -xzf "$stage"/*.tgz -C "$home" --strip-components=1 --touch --no-same-owner
install -s -m 755 build/aggsched-workload "$home/build"
install -s -m 644 build/aggsched.node "$home/build"
ln -s ../lib/aggsched/dist/cli/main.js "$root$prefix/bin/aggsched"
node packaging/write-system-files.js "$root" "$prefix" "$node"
# This Node, whatever comes first on the caller's PATH.
sed -i "1s|^#!.*|#!$node|" "$home/dist/cli/main.js"
mv "$home"/{docs,*.md,LICENSE,build/third-party-licenses.txt} "$doc"
# Where the manual's links lead. The files stay out of share/doc, which a system may leave out.
ln -s ../../../lib/aggsched/monitoring "$doc/monitoring"
rm -r "$home"/{mk,native,scripts}
# Half of the dependencies' files are for compilers and debuggers.
find "$home/node_modules" -type f \( -name '*.ts' -o -name '*.[cm]ts' -o -name '*.map' -o -name '.*' \) -delete
find "$home/node_modules" -type f -exec chmod -x {} +
rm "$home/dist/cli/main.d.ts"
chmod -R u=rwX,go=rX "$root"

# An earlier version's files would linger among these.
rm -rf "$destdir$prefix"/{lib,share/doc}/aggsched
mkdir -p "$destdir$prefix"
# Not cp, which stops at a folder that is a link, as share/man is on Arch.
(cd "$root$prefix" && find . ! -type d -print0 | tar --null -T - -c) |
	tar -x -C "$destdir$prefix" --no-same-owner

config=$destdir/etc/aggsched/config.toml
if [ ! -e "$config" ] && { [ -n "$destdir" ] || [ -w /etc ]; }; then
	install -D -m 644 packaging/config.toml "$config"
fi
