# Pieces of the BPF program, built natively for the unit tests.
build/%-driver: test/native/%-driver/main.c bpf/tables/tree.h bpf/core/rule.h bpf/intf.h bpf/types.h
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -O2 -Wall -Wextra -Ibpf $(CPPFLAGS) $(CFLAGS) $< $(LDFLAGS) -o $@
