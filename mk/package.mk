.PHONY: tarball-contents install source-archive deb rpm arch-package image test-fresh

PREFIX ?= /usr/local
# The Node that the installed command runs on. npm sets this too, to its own.
NODE ?= $(shell node -p process.execPath)
VERSION = $(shell node -p 'require("./package.json").version')

# The addon is not among them: it is compiled where it is installed.
tarball-contents: js declarations build/aggsched.bpf.o build/third-party-licenses.txt

build/third-party-licenses.txt: build/ink-bundle.json build/decode-bundle.json package-lock.json \
		packaging/write-licenses.js
	@node packaging/write-licenses.js $(filter %-bundle.json,$^) >$@

install: build tarball-contents
	@packaging/install.sh '$(DESTDIR)' '$(PREFIX)' '$(NODE)'

deb: build-deps
	@mkdir -p build
	@packaging/deb/build.sh build

# What the RPM and the Arch package are built from: the working tree, less what git ignores.
source-archive:
	@mkdir -p build
	@git ls-files -z --cached --others --exclude-standard | tar --null -T - --ignore-failed-read \
		--transform 's,^,aggsched-$(VERSION)/,S' -czf build/aggsched-$(VERSION).tar.gz

rpm: source-archive
	rpmbuild -bb $(RPMBUILD_FLAGS) --define '_topdir $(CURDIR)/build/rpm' \
		--define '_sourcedir $(CURDIR)/build' --define '_rpmdir $(CURDIR)/build' \
		--define '_rpmfilename %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm' packaging/rpm/aggsched.spec

arch-package: source-archive
	install -D -m 644 -t build/arch packaging/arch/PKGBUILD build/aggsched-$(VERSION).tar.gz
	cd build/arch && PKGDEST='$(CURDIR)/build' makepkg --force --cleanbuild --clean $(MAKEPKG_FLAGS)

image: deb
	@packaging/image/build.sh build

test-fresh:
	@scripts/deps.sh build
	@scripts/deps.sh bootstrap
	@scripts/fresh-machines.sh
