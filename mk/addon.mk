ADDON_SOURCES := $(wildcard native/addon/*.c)
ADDON_INPUTS := $(ADDON_SOURCES) $(wildcard native/addon/*.h)

# Node's own headers lie beside its binary, so nothing is downloaded.
NODE_INCLUDE ?= $(shell node -p 'path.resolve(process.execPath, "../../include/node")')

ADDON_COMPILE = $(CC) -std=gnu11 -D_GNU_SOURCE -DNAPI_VERSION=8 -O2 -Wall -Wextra \
	-Wno-unused-parameter -fPIC -shared -fvisibility=hidden -isystem '$(NODE_INCLUDE)' \
	$(CPPFLAGS) $(CFLAGS) $(ADDON_SOURCES) $(LDFLAGS) -lbpf

build: build/aggsched.node

build/aggsched.node: $(ADDON_INPUTS)
	@mkdir -p $(@D)
	$(ADDON_COMPILE) -o $@

build/aggsched-asan.node: $(ADDON_INPUTS)
	@mkdir -p $(@D)
	$(ADDON_COMPILE) -g -fsanitize=address,undefined -fno-sanitize-recover=all -o $@
