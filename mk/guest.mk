# Programs that only the tests' guests run.
TEST_CFLAGS := -std=gnu11 -O2 -Wall -Wextra

# Static, as it starts before the guest has a root file system.
build/guest-agent: native/guest-agent/agent.c
	@mkdir -p $(@D)
	$(CC) $(TEST_CFLAGS) -static $< -o $@
