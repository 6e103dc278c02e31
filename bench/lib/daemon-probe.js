// Runs in the guest, and prints milliseconds as JSON: daemon-probe.js set|unload|snapshots|wide
import { performance } from "node:perf_hooks";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../dist/control/client.js";

async function time(count, pauseMs, work) {
  const samples = [];
  while (samples.length < count) {
    await sleep(pauseMs);
    const start = performance.now();
    await work();
    samples.push(performance.now() - start);
  }
  return samples;
}

/** The real object, with its maps sized for 1,024 CPUs. Only the topology is made up. */
async function snapshotWideMachine() {
  const { Snapshots } = await import("../../dist/daemon/snapshots.js");
  const { Tuning } = await import("../../dist/daemon/tuning.js");
  const { PerfCounters } = await import("../../dist/kernel/perf-counters.js");
  const { Scheduler } = await import("../../dist/kernel/scheduler.js");
  const cpus = Array.from({ length: 1024 }, (_, cpu) => cpu);
  const domains = cpus
    .filter((cpu) => cpu % 16 === 0)
    .map((leader, id) => ({ id, leader, cpus: cpus.slice(leader, leader + 16) }));
  const topology = { source: "llc", domains };
  const attachment = { topology, seenCpus: new Set(cpus), state: () => "disabled" };
  const scheduler = new Scheduler(cpus.length);
  const snapshots = new Snapshots(scheduler, attachment, new Tuning(scheduler), new PerfCounters());
  return time(30, 0, () => JSON.stringify(snapshots.take("processes")));
}

async function ask(count, pauseMs, request) {
  const daemon = await connect();
  return time(count, pauseMs, () => request(daemon));
}

const probes = {
  set: () => ask(10, 300, (daemon) => daemon.set({ slice_ns: 3e6 })),
  unload: () => ask(1, 300, (daemon) => daemon.unload()),
  snapshots: () => ask(300, 20, (daemon) => daemon.snapshot("timeline")),
  wide: snapshotWideMachine,
};
process.stdout.write(JSON.stringify(await probes[process.argv[2]]()));
