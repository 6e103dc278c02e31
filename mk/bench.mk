.PHONY: bench bench-targets

# The paper's experiment, here or in a guest. ARGS go to aggsched bench.
BENCH_RESULTS := build/bench
ifeq ($(wildcard /sys/kernel/sched_ext),)
bench: build guest-deps
	@echo "This kernel has no sched_ext, so the benchmark runs in a guest."
	@scripts/guest --out $(BENCH_RESULTS) -- 'aggsched bench -o "$$SHARED" $(ARGS)'
	@echo "Copied them to $(BENCH_RESULTS)"
else
bench: build
	@mkdir -p $(BENCH_RESULTS)
	$(if $(filter 0,$(shell id -u)),,sudo) "$$(command -v node)" dist/cli/main.js bench \
		-o $(BENCH_RESULTS) $(ARGS)
endif

# What the benchmarks run in their guests. Static programs start fastest there.
.PHONY: bench-programs
bench-programs: build/aggsched.bpf.o build/aggsched-workload \
		$(addprefix build/bench-,client count pingpong sleeper) build/guest-stress

build/bench-%: bench/programs/%.c bench/programs/probe.c bench/programs/probe.h
	@mkdir -p $(@D)
	$(GUEST_COMPILE) -lm

build/bench-stencil-gnu: bench/programs/stencil.c
	gcc -O2 -Wall -Wextra -fopenmp $< -o $@

build/bench-stencil-llvm: bench/programs/stencil.c
	$(CLANG) -O2 -Wall -Wextra -fopenmp=libomp $< -o $@

# The project's own targets: every bench/*.ts, or those that ONLY names.
BENCHMARKS := $(sort $(basename $(notdir $(wildcard bench/*.ts))))
UNKNOWN_BENCHMARKS = $(filter-out $(BENCHMARKS),$(ONLY))

bench-targets: build guest-deps
	$(if $(UNKNOWN_BENCHMARKS),$(error No benchmark $(UNKNOWN_BENCHMARKS); there are $(BENCHMARKS)))
	@scripts/deps.sh bench
	@failed=; for name in $(or $(ONLY),$(BENCHMARKS)); do \
		echo "== $$name"; $(BIN)/tsx bench/$$name.ts || failed="$$failed $$name"; \
	done; [ -z "$$failed" ] || { echo "Could not be measured:$$failed" >&2; exit 1; }

# The tables of docs/performance.md, or those that ONLY names. With FROM, nothing is measured.
.PHONY: performance-page
performance-page: $(if $(FROM),node_modules/.package-lock.json,build guest-deps)
	@$(if $(FROM),,scripts/deps.sh bench &&) $(BIN)/tsx bench/page/main.ts

.PHONY: bench-types
lint: bench-types
bench-types: node_modules/.package-lock.json
	$(BIN)/tsc -p bench

# The programs of bench/survey.ts that Debian has only as libraries.
build/bench-allreduce-%: bench/programs/allreduce.c
	mpicc.$* -O2 -Wall -Wextra $< -o $@

build/bench-barrier: bench/programs/barrier.c
	$(CC) -O2 -Wall -Wextra -pthread $< -o $@

build/bench-tbb: bench/programs/tbb-loop.cpp
	g++ -O2 -Wall -Wextra $< -ltbb -o $@

build/bench-garbage: bench/programs/garbage.go
	go build -o $@ $<

build/bench-jvm/Garbage.class: bench/programs/Garbage.java
	javac -d $(@D) $<

# Debian has neither llama.cpp nor, before 13, ONNX Runtime.
build/inference:
	$(if $(shell command -v micromamba),,$(error These programs come from conda-forge. Install micromamba))
	micromamba create --quiet --yes --prefix '$(CURDIR)/$@' --channel conda-forge \
		'llama.cpp=*=cpu*' 'onnxruntime=*=*cpu' onnx python=3.11
