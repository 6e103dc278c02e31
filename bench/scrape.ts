/**
 * A snapshot and a scrape of 1,024 CPUs, on this machine and without a scheduler. The daemon's own
 * code runs from the bytes of the maps to the client's last byte; the system calls that would fetch
 * those bytes are left out. The perf counter is real, and its 1,024 reads share this machine's CPUs.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { median } from "../src/measure/statistics.js";
import { Snapshots } from "../src/daemon/snapshots.js";
import { readLayouts } from "../src/kernel/layout.js";
import { PerfCounters } from "../src/kernel/perf-counters.js";
import { decodeStatistics } from "../src/kernel/records.js";
import { readCpus } from "../src/kernel/topology.js";
import { METRICS_LIMITS, serveMetrics } from "../src/metrics/server.js";
import { BPF_OBJECT_PATH } from "../src/base/paths.js";
import { DEFAULT_SETTINGS } from "../src/settings/defaults.js";
import { report } from "./lib/report.js";

const CPUS = 1024;
const CPUS_PER_DOMAIN = 16;
const SCRAPES = 31;

function openPerf() {
  const online = readCpus("online");
  const perf = new PerfCounters("context-switches");
  perf.reopen(online);
  if (!perf.status.available) throw new Error(`No perf counter: ${perf.status.reason}`);
  return {
    status: perf.status,
    read: (cpu: number) => perf.read(online[cpu % online.length] ?? 0),
  };
}

function wideSnapshots(): Snapshots {
  const layouts = readLayouts(BPF_OBJECT_PATH);
  // Counts of ten digits, as after weeks of running.
  const words = new BigUint64Array((CPUS * layouts.cpu_stats.size) / 8);
  const bytes = Buffer.from(words.map((_, index) => BigInt(3e9 + index)).buffer);
  const cpus = Array.from({ length: CPUS }, (_, cpu) => cpu);
  const domains = cpus
    .filter((cpu) => cpu % CPUS_PER_DOMAIN === 0)
    .map((leader, id) => ({ id, leader, cpus: cpus.slice(leader, leader + CPUS_PER_DOMAIN) }));

  const scheduler = {
    readStatistics: () => decodeStatistics(layouts, bytes),
    readGlobalMms: () => domains.map(({ id }) => id),
    readSettings: () => DEFAULT_SETTINGS,
    readQuotas: () => [],
    readUsage: () => ({ threads: 100_000, processes: 1000, cgroups: 100, overflow_threads: 0 }),
  };
  const attachment = {
    topology: { source: "llc", domains },
    seenCpus: new Set(cpus),
    state: () => "enabled",
    reattachments: 0,
  };
  const parts = [scheduler, attachment, { rules: [] }, openPerf()];
  return new Snapshots(...(parts as unknown as ConstructorParameters<typeof Snapshots>));
}

const snapshots = wideSnapshots();
const snapshotMs: number[] = [];
const scrapeMs: number[] = [];
const server = await serveMetrics({ host: "127.0.0.1", port: 0 }, async () => {
  const startMs = performance.now();
  const snapshot = snapshots.take("counters");
  snapshotMs.push(performance.now() - startMs);
  return snapshot;
});

let body = "";
while (scrapeMs.length < SCRAPES) {
  await sleep(2 * METRICS_LIMITS.pauseMs);
  const startMs = performance.now();
  body = await (await fetch(server.url)).text();
  scrapeMs.push(performance.now() - startMs);
  if (!body.includes(`aggsched_perf_events_total{cpu="${CPUS - 1}"`)) throw new Error(body);
}
await server.close();

const timing = { unit: "ms", atMost: 100, how: "native" } as const;
report(
  "scrape",
  [
    { measure: "Snapshot of 1,024 CPUs", value: median(snapshotMs), ...timing },
    { measure: "Scrape of 1,024 CPUs, with its snapshot", value: median(scrapeMs), ...timing },
    { measure: "Size of that scrape", value: body.length / 1e6, unit: "MB", how: "native" },
  ],
  { snapshotMs, scrapeMs },
);
