.PHONY: build js
build: js

js:
	node_modules/.bin/esbuild $(shell find src -name '*.ts' -o -name '*.tsx') --outdir=dist --outbase=src --format=esm --platform=node --target=node20 --log-level=warning
