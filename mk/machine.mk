# The BPF source, compiled natively against the simulated kernel of test/machine.
.PHONY: machines test-machines

MACHINE := build/machine
MACHINE_HEADERS := $(wildcard test/machine/*/*.h) $(BPF_INPUTS)
MACHINE_KERNEL := $(filter-out %/program.c,$(wildcard test/machine/kernel/*.c))
# _ISOC11_SOURCE keeps the C library's POSIX names from clashing with the kernel's.
MACHINE_COMPILE = $(CLANG) -std=gnu11 -D_ISOC11_SOURCE -gline-tables-only -fno-strict-aliasing \
	-Wall -Wextra -Wno-unused-parameter -Wno-sign-compare -Wno-missing-field-initializers \
	-Wno-pointer-bool-conversion -Itest/machine
MACHINE_COUNT := -fsanitize-coverage=bb,no-prune,trace-pc,trace-loads,trace-stores
MACHINE_SANITIZE := -fsanitize=address,undefined -fno-sanitize=function,integer-divide-by-zero \
	-fno-sanitize-recover=all

machines: $(patsubst %,$(MACHINE)/%/machine,plain counted sanitized)

$(MACHINE)/counted/program.o: PROGRAM_FLAGS := $(MACHINE_COUNT)
$(MACHINE)/sanitized/program.o: PROGRAM_FLAGS := $(MACHINE_COUNT) $(MACHINE_SANITIZE)
$(MACHINE)/sanitized/machine: LINK_FLAGS := $(MACHINE_SANITIZE)

# The program's own global names must not meet the kernel's.
define compile-program
$(MACHINE_COMPILE) -O1 $(PROGRAM_FLAGS) -I$(1) -c $< -o $@
objcopy --wildcard --keep-global-symbol='program_*' $@
endef

$(MACHINE)/%/program.o: test/machine/kernel/program.c $(MACHINE_HEADERS)
	@mkdir -p $(@D)
	$(call compile-program,bpf)

$(MACHINE)/mutants/%/program.o: test/machine/kernel/program.c test/machine/mutants/%.patch $(MACHINE_HEADERS)
	@rm -rf $(@D) && mkdir -p $(@D) && cp -r bpf $(@D)
	patch --force --fuzz=0 --silent --strip=1 --directory=$(@D) <test/machine/mutants/$*.patch
	$(call compile-program,$(@D)/bpf)

$(MACHINE)/kernel.o: $(MACHINE_KERNEL) $(MACHINE_HEADERS)
	@mkdir -p $(@D)
	$(MACHINE_COMPILE) -O2 -Ibpf -r $(MACHINE_KERNEL) -o $@

$(MACHINE)/%/machine: $(MACHINE)/%/program.o $(MACHINE)/kernel.o
	$(CLANG) $(LINK_FLAGS) $^ -o $@

.PRECIOUS: $(MACHINE)/%/program.o $(MACHINE)/mutants/%/program.o

test-machines: test-deps node_modules/.package-lock.json machines \
		$(patsubst test/machine/%.patch,$(MACHINE)/%/machine,$(wildcard test/machine/mutants/*.patch))
	$(VITEST) --project machine
