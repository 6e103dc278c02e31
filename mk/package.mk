.PHONY: tarball-contents deb test-fresh

# The addon is not among them: it is compiled where it is installed.
tarball-contents: js declarations build/aggsched.bpf.o

deb: build
	@packaging/deb/build.sh build

test-fresh:
	@scripts/deps.sh build
	@scripts/deps.sh bootstrap
	@scripts/fresh-machines.sh
