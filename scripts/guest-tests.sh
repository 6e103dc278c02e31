#!/usr/bin/env bash
# Runs vitest with these arguments, and once more if the emulator itself panicked a guest.
#
# Attaching or detaching any scheduler makes the kernel patch its own text. Now and then, QEMU lets
# a vCPU run the breakpoint that stood there meanwhile, after it has gone: "Oops: int3".
set -uo pipefail

log=$(mktemp)
trap 'rm -f "$log"' EXIT

node_modules/.bin/vitest run "$@" 2>&1 | tee "$log" && exit
grep -q 'Oops: int3' "$log" || exit 1
echo "The emulator panicked a guest, so these tests run again." >&2
node_modules/.bin/vitest run "$@"
