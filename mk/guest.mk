# Programs that only the tests' guests run. They are static: the agent starts before the guest
# has a root file system, and the exec storms should not spend their time in the dynamic linker.
GUEST_COMPILE = $(CC) -std=gnu11 -D_GNU_SOURCE -O2 -Wall -Wextra -Wno-unused-parameter \
	-Wno-missing-field-initializers -pthread -static $(filter %.c,$^) -o $@

build/guest-agent: test/native/guest-agent/agent.c
	@mkdir -p $(@D)
	$(GUEST_COMPILE)

build/guest-stress: $(wildcard test/native/stress/*)
	@mkdir -p $(@D)
	$(GUEST_COMPILE)

build/guest-vcpus: test/native/vcpus/main.c
	@mkdir -p $(@D)
	$(GUEST_COMPILE)

# The survey's tests run this one natively too.
build/guest-waiters: test/native/waiters/main.c
	@mkdir -p $(@D)
	$(GUEST_COMPILE)
