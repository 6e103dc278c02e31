.PHONY: test-arm64 arm64-programs

# Any of Debian's arm64 flavours will do: arm64, arm64-16k or rt-arm64.
ARM64_KERNEL ?= 6.18-arm64
ARM64_TREE := build/arm64
ARM64_CC = $(CLANG) --target=aarch64-linux-gnu --sysroot=$$root --gcc-toolchain=$$root/usr \
	--ld-path=ld.lld-19

# The same rules run in a tree of links, whose build/ an arm64 guest sees in place of ours.
arm64-programs: build/aggsched.bpf.o
	@scripts/deps.sh arm64
	@mkdir -p $(ARM64_TREE)/build
	@ln -sf $(addprefix ../../,Makefile mk native src test) $(ARM64_TREE)
	@cp -u $< $(ARM64_TREE)/$<
	@root=$$(scripts/arm64-root.sh) && $(MAKE) -C $(ARM64_TREE) CC="$(ARM64_CC)" \
		build/aggsched.node build/aggsched-workload build/guest-agent build/guest-stress

test-arm64: build guest-deps arm64-programs
	@scripts/kernel.sh $(ARM64_KERNEL) >/dev/null
	KERNEL=$(ARM64_KERNEL) $(GUEST_TESTS) test/guest/arm64/ \
		$(patsubst %,test/guest/%.test.ts,lifecycle differential siblings stress)
