// Misuses every function of an addon build: exercise-addon.js ADDON BPF_OBJECT [--load]
// A plain script, so that it can run under AddressSanitizer and in a guest. --load needs sched_ext.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";
import { Worker } from "node:worker_threads";

const [addonPath, objectPath, load] = process.argv.slice(2);
const addon = createRequire(import.meta.url)(addonPath);
const objectFile = readFileSync(objectPath);
const STRUCT = 4;
const KEY = Buffer.alloc(4);

function detachedBytes() {
  const bytes = new Uint8Array(8);
  globalThis.structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  return bytes;
}

function closed(handle) {
  addon.close(handle);
  return handle;
}

/** No function takes any of these, in any position. */
const NONSENSE = [
  ...[undefined, null, true, -1, 0.5, NaN, 2 ** 32, -1n, 2n ** 64n, Symbol(), {}, []],
  ...["x".repeat(5000), "a\0b", new Uint32Array(1), new ArrayBuffer(4), new Proxy({}, {})],
  Object.create(addon.openBtf(objectPath)),
];

/** Each argument in turn is replaced, and then the call is made as it should be. */
function callChecked(name, ...args) {
  args.forEach((_, index) => {
    for (const value of NONSENSE) {
      assert.throws(() => addon[name](...args.with(index, value)), TypeError, `${name} ${index}`);
    }
  });
  return addon[name](...args);
}

function sizeOf(name) {
  const btf = addon.openBtf(objectPath);
  const { size } = addon.describeType(btf, addon.findType(btf, name, STRUCT));
  addon.close(btf);
  return size;
}

function exerciseBtf() {
  const btf = callChecked("openBtf", objectPath);
  const bonus = callChecked("describeType", btf, callChecked("findType", btf, "bonus", STRUCT));
  assert.deepEqual(
    bonus.members.map(({ name, offset }) => `${name}@${offset}`),
    ["time_ns@0", "global_time_ns@4", "global_ns@8"],
  );
  assert.equal(addon.findType(btf, "no_such_type", STRUCT), undefined);
  for (const id of [0, 2 ** 31, 2 ** 32 - 1]) assert.throws(() => addon.describeType(btf, id));
  // Every id either describes a type or throws.
  for (let id = 1; id < 2000; id++) {
    try {
      addon.describeType(btf, id);
    } catch (error) {
      assert.ok(error instanceof TypeError);
    }
  }
  assert.throws(() => addon.programNames(btf), /must be a BPF object/);
  callChecked("close", btf);
  addon.close(btf);
  assert.throws(() => addon.findType(btf, "bonus", STRUCT), { code: "EBADF" });
  assert.throws(() => addon.openBtf(process.argv[1]));
}

function callsOnLoaded(object) {
  return [
    () => addon.attachOps(object, "aggsched_ops"),
    () => addon.lookup(object, "usage", KEY, 0),
    () => addon.update(object, "cpu_domains", KEY, KEY, 0),
    () => addon.remove(object, "name_rules", Buffer.alloc(16)),
    () => addon.readArray(object, "queues", 8),
    () => addon.runProgram(object, "trace_control", KEY),
    () => addon.iterate(object, "census"),
    () => addon.verifiedInstructions(object, "census"),
    () => addon.openRing(object, "exit_ring"),
    () => addon.serveTimers(object, "run_timers", "timer_ring"),
  ];
}

function callsBeforeLoad(object) {
  return [
    () => addon.setMaxEntries(object, "queues", 1),
    () => addon.setSection(object, ".rodata.config", Buffer.alloc(sizeOf("config"))),
    () => addon.preallocate(object, "origins"),
    () => addon.skipProgram(object, "aggsched_tick"),
    () => addon.loadObject(object),
  ];
}

function exerciseUnloaded() {
  for (const bytes of [
    readFileSync(process.argv[1]),
    objectFile.subarray(0, 999),
    detachedBytes(),
  ]) {
    assert.throws(() => addon.openObject(bytes), /opening the BPF object/);
  }
  assert.throws(() => addon.openObject(Buffer.alloc(99)), { log: /^libbpf: elf: / });
  const object = callChecked("openObject", objectFile);
  for (const call of callsOnLoaded(object)) assert.throws(call, /must be loaded/);

  callChecked("setMaxEntries", object, "queues", 4);
  assert.throws(() => addon.setMaxEntries(object, "no_such_map", 4), { code: "ENOENT" });
  callChecked("preallocate", object, "origins");
  callChecked("setSection", object, ".rodata.config", Buffer.alloc(sizeOf("config")));
  for (const bytes of [Buffer.alloc(1), Buffer.alloc(4096), detachedBytes()]) {
    assert.throws(() => addon.setSection(object, ".rodata.config", bytes), { code: "EINVAL" });
  }
  assert.throws(() => addon.setSection(object, "aggsched_ops", KEY), /a data section/);

  assert.ok(addon.programNames(object).includes("aggsched_tick"));
  callChecked("skipProgram", object, "aggsched_tick");
  assert.ok(!callChecked("programNames", object).includes("aggsched_tick"));
  assert.throws(() => addon.skipProgram(object, "no_such_program"), { code: "ENOENT" });

  addon.close(object);
  for (const call of [...callsOnLoaded(object), ...callsBeforeLoad(object)]) {
    assert.throws(call, { code: "EBADF" });
  }
}

function exerciseFailedLoad() {
  const object = addon.openObject(objectFile);
  addon.setMaxEntries(object, "queues", 0);
  assert.throws(() => addon.loadObject(object), /loading the BPF object/);
  for (const call of [...callsOnLoaded(object), ...callsBeforeLoad(object)]) {
    assert.throws(call, TypeError);
  }
  addon.close(object);
}

function exerciseMaps(object) {
  const seven = Buffer.from([7, 0, 0, 0]);
  const bonus = Buffer.concat([seven, KEY, KEY]);
  callChecked("update", object, "profiles", seven, bonus, 0);
  assert.deepEqual(callChecked("lookup", object, "profiles", seven, 0), bonus);
  assert.deepEqual(
    callChecked("readArray", object, "profiles", 1).subarray(6, 9),
    Buffer.from([0, 7, 0]),
  );
  for (const bytes of [Buffer.alloc(1), Buffer.alloc(4096), detachedBytes()]) {
    assert.throws(() => addon.lookup(object, "profiles", bytes, 0), { code: "EINVAL" });
    assert.throws(() => addon.update(object, "profiles", KEY, bytes, 0), { code: "EINVAL" });
    assert.throws(() => addon.remove(object, "name_rules", bytes), { code: "EINVAL" });
  }
  for (const size of [0, 13]) assert.throws(() => addon.readArray(object, "profiles", size));
  assert.throws(() => addon.readArray(object, "name_rules", 1), /an array map/);
  addon.update(object, "name_rules", Buffer.alloc(16), Buffer.alloc(sizeOf("rule")), 0);
  callChecked("remove", object, "name_rules", Buffer.alloc(16));
  assert.throws(() => addon.lookup(object, "name_rules", Buffer.alloc(16), 0), { code: "ENOENT" });

  // More than one batch.
  const last = Buffer.from([255, 3, 0, 0]);
  addon.update(object, "timelines", last, Buffer.alloc(sizeOf("timeline"), 9), 0);
  assert.equal(addon.readArray(object, "timelines", 1).indexOf(9), 1023);
}

function exercisePrograms(object) {
  assert.equal(callChecked("runProgram", object, "trace_control", KEY), 0);
  assert.throws(() => addon.runProgram(object, "trace_control", detachedBytes()));
  assert.throws(() => addon.runProgram(object, "census", KEY));
  const census = callChecked("iterate", object, "census");
  assert.ok(census.length > 0 && census.length % sizeOf("thread_report") === 0);
  assert.throws(() => addon.iterate(object, "trace_control"));
  assert.ok(callChecked("verifiedInstructions", object, "census") > 0);
}

function exerciseTimers(object) {
  const threads = () => readdirSync("/proc/self/task").length;
  const before = threads();
  assert.throws(() => addon.serveTimers(object, "run_timers", "usage"), { code: "EINVAL" });
  const timers = callChecked("serveTimers", object, "run_timers", "timer_ring");
  assert.equal(threads(), before + 1);
  addon.close(closed(timers));
}

async function exerciseRings(object) {
  assert.throws(() => addon.openRing(object, "usage"), { code: "EINVAL" });
  assert.throws(() => addon.attachOps(object, "usage"), TypeError);
  const ring = callChecked("openRing", object, "trace_ring");
  const exits = addon.openRing(object, "exit_ring");
  const rung = new Promise((resolve) => {
    // Closing a ring from its own callback must be safe.
    callChecked("watchRing", exits, () => resolve([addon.drainRing(exits, 1), closed(exits)]));
  });
  assert.throws(() => addon.watchRing(exits, () => undefined), /not yet watched/);

  // There is no such domain, so this attach runs ops.init, fails, and runs ops.exit.
  addon.update(object, "cpu_domains", KEY, Buffer.from([0, 0, 7, 0]), 0);
  const link = callChecked("attachOps", object, "aggsched_ops");
  addon.close(object);
  addon.close(link);
  assert.equal((await rung)[0].length, 4);
  assert.equal(callChecked("drainRing", ring, 1024).length, 0);
  assert.throws(() => addon.drainRing(closed(ring), 1), { code: "EBADF" });
}

async function exerciseLoaded() {
  const object = addon.openObject(objectFile);
  addon.setMaxEntries(object, "timelines", 1024);
  callChecked("loadObject", object);
  for (const call of callsBeforeLoad(object)) assert.throws(call, /not yet loaded/);
  exerciseMaps(object);
  exercisePrograms(object);
  exerciseTimers(object);
  await exerciseRings(object);
}

/** Handles that nobody closes are released when their thread ends. */
function abandonHandlesInWorker() {
  const [addonText, objectText] = [addonPath, objectPath].map((path) => JSON.stringify(path));
  const code = `const a = require(${addonText}); globalThis.h = [a.openObject(require("fs").readFileSync(${objectText})), a.openBtf(${objectText})]`;
  return new Promise((resolve) => new Worker(code, { eval: true }).on("exit", resolve));
}

assert.match(addon.libbpfVersion(), /^v1\.\d+$/);
assert.throws(() => callChecked("sendDatagram", "/no/such/socket", KEY), { code: "ENOENT" });
// No machine has this CPU, so the kernel refuses with or without privilege.
assert.throws(() => callChecked("openPerfEvent", 1, 0n, 2 ** 30), /perf_event_open/);
assert.throws(() => addon.openPerfEvent(1, 0n, 2 ** 31), /a CPU number/);
assert.throws(() => callChecked("openSampler", 2 ** 30, 1e6), /perf_event_open/);
assert.throws(() => addon.openSampler(0, 1e6), /a thread id/);
assert.throws(() => addon.drainSampler({}), /a sampler/);
assert.equal(await abandonHandlesInWorker(), 0);

const descriptors = readdirSync("/proc/self/fd").length;
exerciseBtf();
exerciseUnloaded();
exerciseFailedLoad();
if (load) await exerciseLoaded();
assert.equal(readdirSync("/proc/self/fd").length, descriptors);
process.stdout.write("survived\n");
