# The entry points. Each part of the build has its rules in mk/.
.PHONY: build js declarations run clean build-deps guest-deps test-deps
.DEFAULT_GOAL := build
.DELETE_ON_ERROR:
# Prerequisites run in order: packages first, then what needs them.
.NOTPARALLEL:

BIN := node_modules/.bin
SOURCES := $(shell find src -name '*.ts' -o -name '*.tsx')

build: build-deps js declarations

build-deps guest-deps test-deps: %-deps:
	@scripts/deps.sh $*

# A linked node_modules belongs to another checkout.
node_modules/.package-lock.json: package-lock.json
	@[ -L node_modules ] || npm ci --ignore-scripts --no-audit --no-fund

ESBUILD := $(BIN)/esbuild --format=esm --platform=node --target=node20 --log-level=warning

js: node_modules/.package-lock.json dist/tui/ink.js dist/base/decode.js
	@$(ESBUILD) $(filter-out src/tui/ink.ts src/base/decode.ts,$(SOURCES)) --outdir=dist --outbase=src
	@$(ESBUILD) src/base/zod.ts --outfile=dist/base/zod.js --bundle
	@[ ! -f dist/cli/main.js ] || chmod +x dist/cli/main.js

# The CommonJS modules among Ink's need a require().
dist/tui/ink.js build/ink-bundle.json &: src/tui/ink.ts node_modules/.package-lock.json
	@$(ESBUILD) $< --outfile=dist/tui/ink.js --metafile=build/ink-bundle.json \
		--bundle --external:react --external:string-width --external:'*/devtools.js' \
		--define:process.env.NODE_ENV='"production"' \
		--banner:js='const require = (await import("node:module")).createRequire(import.meta.url);'

dist/base/decode.js build/decode-bundle.json &: src/base/decode.ts node_modules/.package-lock.json
	@$(ESBUILD) $< --outfile=dist/base/decode.js --metafile=build/decode-bundle.json --bundle

declarations: dist/model/index.d.ts

dist/model/index.d.ts: $(SOURCES) tsconfig.json | node_modules/.package-lock.json
	$(BIN)/tsc --emitDeclarationOnly --noCheck

run: build
	@scripts/run.sh

clean:
	rm -rf build dist

include $(wildcard mk/*.mk)
