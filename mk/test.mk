.PHONY: lint test test-extended test-kernels test-mixes soak test-build

KERNELS ?= 6.12 6.16 6.18 7.3 7.3-rt-amd64
# Those that extended tests name. Building 6.12 takes longer than a test may.
EXTENDED_KERNELS := 6.12 6.18 6.18-rt-amd64 7.3 7.3-rt-amd64
VITEST := $(BIN)/vitest run
GUEST_TESTS := scripts/guest-tests.sh
C_FILES := $(wildcard bpf/*.[ch] bpf/*/*.[ch] native/*/*.[ch] bench/*/*.[ch] test/*/*.[ch] test/*/*/*.[ch])
SHELL_FILES := $(wildcard scripts/*.sh packaging/*.sh packaging/*/*.sh test/*/*.sh test/*/*/*.sh) scripts/guest .ci/run \
	$(addprefix packaging/deb/,postinst prerm postrm)

lint: test-deps node_modules/.package-lock.json
	$(BIN)/prettier --check --log-level warn .
	$(BIN)/eslint --max-warnings 0 .
	$(BIN)/tsc --noEmit
	shellcheck -x $(SHELL_FILES)
	clang-format-19 --dry-run --Werror $(C_FILES)

# Fetches the kernel here, where its progress shows and no test's clock runs.
test-build: test-deps build build/aggsched-asan.node build/rule-driver build/tree-driver \
		build/guest-agent build/guest-stress build/guest-vcpus build/guest-waiters
	@scripts/kernel.sh '$(KERNEL)' >/dev/null

test: lint test-build machines
	$(VITEST) --project unit
	$(VITEST) test/machine/machine.test.ts
	$(GUEST_TESTS) --project guest
	$(GUEST_TESTS) --project mixes -t 'random mixes|on 2 vCPUs'

test-extended: test-build mutants test-machines
	@scripts/deps.sh packaging-test
	@for series in $(EXTENDED_KERNELS); do scripts/kernel.sh $$series >/dev/null || exit; done
	$(GUEST_TESTS) --project extended

test-kernels: test-build
	@for series in $(KERNELS); do \
		echo "Linux $$series"; \
		scripts/kernel.sh $$series >/dev/null && \
		KERNEL=$$series $(GUEST_TESTS) test/guest/kernels/ test/guest/lifecycle.test.ts \
			test/guest/differential.test.ts test/guest/quota.test.ts || failed="$$failed $$series"; \
	done; \
	[ -z "$$failed" ] || { echo "Failed on Linux$$failed" >&2; exit 1; }

# ARGS go to test/mixes/main.ts; ARGS=--help lists them.
test-mixes: test-build
	@$(BIN)/tsx test/mixes/main.ts $(ARGS)

soak: test-build
	$(VITEST) --project soak --reporter verbose
