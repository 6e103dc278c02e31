# Builds of the scheduler with one fault each, to show that the differential tests can fail.
.PHONY: mutants test-mutants

mutants: $(patsubst test/mutants/%.patch,build/mutants/%.bpf.o,$(wildcard test/mutants/*.patch))

# A patch that no longer applies exactly fails the build.
build/mutants/%.bpf.o: test/mutants/%.patch $(BPF_INPUTS) | build/include/bpf
	@rm -rf $(@D)/$* && mkdir -p $(@D)/$* && cp -r bpf $(@D)/$*
	patch --force --fuzz=0 --silent --strip=1 --directory=$(@D)/$* <$<
	$(BPF_COMPILE) -I$(@D)/$*/bpf -c $(@D)/$*/bpf/aggsched.bpf.c -o $@

test-mutants: test-build mutants
	$(VITEST) test/guest/extended/mutants.test.ts
