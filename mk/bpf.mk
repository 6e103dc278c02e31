BPF_INPUTS := $(wildcard bpf/*.c bpf/*.h)

# may_goto needs clang 19. The object is the same for x86-64 and arm64.
CLANG ?= $(shell command -v clang-19 || echo clang)
BPF_COMPILE = $(CLANG) -target bpf -mcpu=v3 -std=gnu11 -O2 -g -fdebug-prefix-map='$(CURDIR)'=. \
	-Wall -Wextra -Wno-unused-parameter -Wno-sign-compare \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch) $(BPF_CFLAGS)

build: build/aggsched.bpf.o

build/aggsched.bpf.o: $(BPF_INPUTS)
	@mkdir -p $(@D)
	$(BPF_COMPILE) -c bpf/aggsched.bpf.c -o $@
