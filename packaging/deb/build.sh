#!/usr/bin/env bash
# Makes the Debian package in the folder $1: `make install`, and what Debian's policy adds to it.
set -euo pipefail
umask 022
output=$(realpath "$1")
cd "$(dirname "$0")/../.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
root=$stage/root
doc=$root/usr/share/doc/aggsched
mkdir -p "$root/DEBIAN"
version=$(node -p 'require("./package.json").version')
maintainer="${DEBFULLNAME:-The aggsched authors} <${DEBEMAIL:-aggsched@packages.invalid}>"

make -s install DESTDIR="$root" PREFIX=/usr NODE=/usr/bin/node
gzip -9n "$root/usr/share/man/man8/aggsched.8"
mv "$root"/usr/share/zsh/{site-functions,vendor-completions}
rm "$doc/LICENSE"
cat LICENSE - >"$doc/copyright" <<END

It includes these npm packages, whose notices are in third-party-licenses.txt beside this file.
The Apache licence is also in /usr/share/common-licenses/Apache-2.0.

$(sed -n 's/^==== \(.*\) ====$/  \1/p' "$doc/third-party-licenses.txt")
END
install -D -m 644 packaging/deb/lintian-overrides "$root/usr/share/lintian/overrides/aggsched"
gzip -9n >"$doc/changelog.gz" <<END
aggsched ($version) unstable; urgency=medium

  * Package of aggsched $version, made with "make deb".

 -- $maintainer  $(date -Ru ${SOURCE_DATE_EPOCH:+-d "@$SOURCE_DATE_EPOCH"})
END

architecture=$(dpkg --print-architecture)
libc=$(getconf GNU_LIBC_VERSION)
cat >"$root/DEBIAN/control" <<END
Package: aggsched
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Section: admin
Priority: optional
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: nodejs (>= 20), libbpf1 (>= 1:1.3), libc6 (>= ${libc#glibc })
Description: sched_ext CPU scheduler that runs the threads of one process together
 It runs threads that share an address space back to back on a CPU, and side by
 side on CPUs that share a cache. It needs Linux 6.12 or later with sched_ext.
END
echo /etc/aggsched/config.toml >"$root/DEBIAN/conffiles"
install -m 755 packaging/deb/{postinst,prerm,postrm} "$root/DEBIAN"

dpkg-deb --root-owner-group -Zgzip --build "$root" "$output/aggsched_${version}_$architecture.deb"
