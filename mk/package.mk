.PHONY: tarball-contents deb

# The addon is not among them: it is compiled where it is installed.
tarball-contents: js declarations build/aggsched.bpf.o

deb: build
	@packaging/deb/build.sh build
