#!/usr/bin/env bash
# Unpacks a Node and an npm from the npm registry, laid out as nvm would, and prints their folder.
set -euo pipefail

usage='usage: fetch-node.sh NODE_VERSION NPM_VERSION'
node=${1:?$usage} npm=${2:?$usage}
cache=${AGGSCHED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/aggsched}
target=$cache/node-$node-npm-$npm

unpack() {
	mkdir -p "$2"
	tar -xzf "$(npm pack --loglevel=error "$1")" -C "$2" --strip-components=1 --no-same-owner
}

if [ ! -d "$target" ]; then
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/work.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	cd "$work"
	unpack "node-linux-$(node -p process.arch)@$node" out
	unpack "npm@$npm" out/lib/node_modules/npm
	for command in npm npx; do ln -s "../lib/node_modules/npm/bin/$command-cli.js" "out/bin/$command"; done
	chmod +x out/bin/*
	mv -T out "$target"
fi
echo "$target"
