BPF_INPUTS := $(wildcard bpf/*.[ch] bpf/*/*.h)

# may_goto needs clang 19. The object is the same for x86-64 and arm64.
CLANG ?= $(shell command -v clang-19 || echo clang)
# Of the system's headers it sees libbpf's alone, so their age cannot matter.
BPF_COMPILE = $(CLANG) -target bpf -mcpu=v4 -std=gnu11 -O2 -g -fdebug-prefix-map='$(CURDIR)'=. \
	-Wall -Wextra -Wno-unused-parameter -Wno-sign-compare \
	-nostdlibinc -isystem build/include $(BPF_CFLAGS)

build: build/aggsched.bpf.o

build/include/bpf:
	@mkdir -p $(@D)
	@ln -sfn "$$(pkg-config --variable=includedir libbpf)/bpf" $@

build/aggsched.bpf.o: $(BPF_INPUTS) | build/include/bpf
	$(BPF_COMPILE) -Ibpf -c bpf/aggsched.bpf.c -o $@
