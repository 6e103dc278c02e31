build/rule-driver: native/rule-driver/main.c bpf/rule.h bpf/intf.h bpf/types.h
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -O2 -Wall -Wextra -Ibpf $(CPPFLAGS) $(CFLAGS) $< $(LDFLAGS) -o $@
