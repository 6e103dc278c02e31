.PHONY: tarball-contents deb image test-fresh

# The addon is not among them: it is compiled where it is installed.
tarball-contents: js declarations build/aggsched.bpf.o build/third-party-licenses.txt

build/third-party-licenses.txt: build/ink-bundle.json package-lock.json packaging/write-licenses.js
	@node packaging/write-licenses.js $< >$@

deb: build tarball-contents
	@packaging/deb/build.sh build

image: deb
	@packaging/image/build.sh build

test-fresh:
	@scripts/deps.sh build
	@scripts/deps.sh bootstrap
	@scripts/fresh-machines.sh
