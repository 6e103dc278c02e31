WORKLOAD_SOURCES := $(wildcard native/workload/*.c)

build: build/aggsched-workload

build/aggsched-workload: $(WORKLOAD_SOURCES) native/workload/workload.h
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -O2 -Wall -Wextra -pthread $(CPPFLAGS) $(CFLAGS) \
		$(WORKLOAD_SOURCES) $(LDFLAGS) -o $@
