#!/usr/bin/env bash
# Makes the Debian package in the folder $1, from a built checkout: npm's tarball, the two native
# parts, and the files that `aggsched setup` would write.
set -euo pipefail
umask 022
output=$(realpath "$1")
cd "$(dirname "$0")/../.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
root=$stage/root
home=$root/usr/lib/aggsched
doc=$root/usr/share/doc/aggsched
mkdir -p "$home" "$doc" "$root/DEBIAN" "$root/usr/bin"
version=$(node -p 'require("./package.json").version')
maintainer="${DEBFULLNAME:-The aggsched authors} <${DEBEMAIL:-aggsched@packages.invalid}>"

npm pack --silent --pack-destination "$stage" >/dev/null
tar -xzf "$stage"/*.tgz -C "$home" --strip-components=1
install -s -m 755 build/aggsched-workload "$home/build"
install -s -m 644 build/aggsched.node "$home/build"
ln -s ../lib/aggsched/dist/cli/main.js "$root/usr/bin/aggsched"
node packaging/deb/write-system-files.js "$root"
gzip -9n "$root/usr/share/man/man8/aggsched.8"
# The Node that the package depends on, whatever comes first on the caller's PATH.
sed -i '1s|^#!.*|#!/usr/bin/node|' "$home/dist/cli/main.js"
mv "$home/build/third-party-licenses.txt" "$doc"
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
find "$home" -maxdepth 1 \( -name docs -o -name "*.md" \) -exec mv -t "$doc" {} +
# Where the manual's links lead. The files stay out of /usr/share/doc, which a system may leave out.
ln -s ../../../lib/aggsched/monitoring "$doc/monitoring"
rm -r "$home"/{mk,native,scripts,LICENSE}
# Half of the dependencies' files are for compilers and debuggers.
find "$home/node_modules" -type f \( -name '*.ts' -o -name '*.[cm]ts' -o -name '*.map' -o -name '.*' \) -delete
find "$home/node_modules" -type f -exec chmod -x {} +
rm "$home/dist/cli/main.d.ts"
chmod -R u=rwX,go=rX "$root"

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
