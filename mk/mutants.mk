# Patched builds of the scheduler. A mutant has one fault, to show that the differential tests can
# fail. One from test/faults makes a rare event common, to show that the scheduler survives it.
.PHONY: mutants test-mutants

mutants: $(patsubst test/%.patch,build/%.bpf.o,$(wildcard test/mutants/*.patch test/faults/*.patch))

# A patch that no longer applies exactly fails the build.
build/%.bpf.o: test/%.patch $(BPF_INPUTS) | build/include/bpf
	@rm -rf build/$* && mkdir -p build/$* && cp -r bpf build/$*
	patch --force --fuzz=0 --silent --strip=1 --directory=build/$* <$<
	$(BPF_COMPILE) -Ibuild/$*/bpf -c build/$*/bpf/aggsched.bpf.c -o $@

test-mutants: test-build mutants
	$(VITEST) test/guest/extended/mutants.test.ts
