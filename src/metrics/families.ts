import { COUNTER_HELP, COUNTERS, REASONS } from "../snapshot/counters.js";
import type { Waits } from "../snapshot/jobs.js";
import type { Snapshot, WaitHistogram } from "../snapshot/snapshot.js";
import { counter, gauge, NS_PER_SECOND, type MetricFamily, type Sample } from "./family.js";
import { gangFamilies } from "./gangs.js";
import { quotaFamilies } from "./quotas.js";
import { waitFamilies } from "./waits.js";

export type Scrape = Snapshot & Partial<Waits>;

/** Every metric of a snapshot. One that has nothing to report is absent, not zero. */
export function metricFamilies(snapshot: Scrape): MetricFamily[] {
  return [
    ...daemonFamilies(snapshot),
    ...cpuFamilies(snapshot),
    ...gangFamilies(snapshot),
    ...waitFamilies(snapshot),
    ...quotaFamilies(snapshot),
    perfFamily(snapshot),
    waitFamily(snapshot.wait),
  ].filter((family) => family.values.length > 0);
}

function daemonFamilies(snapshot: Snapshot): MetricFamily[] {
  const { bonus, tables } = snapshot;
  return [
    gauge("enabled", "1 while the kernel has the scheduler attached, otherwise 0.", [
      { value: Number(snapshot.state === "enabled") },
    ]),
    gauge("build_info", "The versions of aggsched, the kernel and libbpf.", [
      { labels: { ...snapshot.build }, value: 1 },
    ]),
    gauge("uptime_seconds", "Time since the scheduler was loaded.", [
      { value: snapshot.uptime_ms / 1000 },
    ]),
    counter("reattachments", "Times that the scheduler attached again, as after CPU hotplug.", [
      { value: snapshot.reattachments },
    ]),
    gauge("bonus_seconds", "The bonuses, in vruntime.", [
      { labels: { kind: "time" }, value: bonus.time_ns / NS_PER_SECOND },
      { labels: { kind: "global_time" }, value: bonus.global_time_ns / NS_PER_SECOND },
      { labels: { kind: "global" }, value: bonus.global_ns / NS_PER_SECOND },
    ]),
    gauge("slice_seconds", "The time slice.", [{ value: snapshot.slice_ns / NS_PER_SECOND }]),
    gauge("process_rules", "Rules that give processes their own bonuses.", [
      { value: snapshot.rules.length },
    ]),
    gauge("table_entries", "Slots in use in the scheduler's tables.", [
      { labels: { table: "threads" }, value: tables.threads },
      { labels: { table: "processes" }, value: tables.processes },
      { labels: { table: "cgroups" }, value: tables.cgroups },
    ]),
    gauge("overflow_threads", "Threads that have no slot now and run without aggregation.", [
      { value: tables.overflow_threads },
    ]),
  ];
}

function cpuFamilies({ cpus, domains }: Snapshot): MetricFamily[] {
  const placement = domains.flatMap(({ id, leader, cpus: members }) =>
    members.map((cpu) => ({
      labels: { cpu, domain: id, role: cpu === leader ? "leader" : "follower" },
      value: 1,
    })),
  );
  const depths = cpus
    .filter(({ domain }) => domain !== null)
    .map(({ cpu, queue_depth }) => ({ labels: { cpu }, value: queue_depth }));
  const picks = cpus.flatMap(({ cpu, picks }) =>
    REASONS.map((reason) => ({ labels: { cpu, reason }, value: picks[reason] })),
  );
  return [
    gauge("cpu_info", "Each online CPU's cache domain, and whether it leads it.", placement),
    gauge("queue_depth", "Threads waiting for the CPU, without the one that runs.", depths),
    counter("picks", "Threads picked to run, by the reason for the pick.", picks),
    ...COUNTERS.map((name) =>
      counter(
        name,
        COUNTER_HELP[name],
        cpus.map(({ cpu, counters }) => ({ labels: { cpu }, value: counters[name] })),
      ),
    ),
  ];
}

function perfFamily({ perf, cpus }: Snapshot): MetricFamily {
  const samples = (labels: Sample["labels"]): Sample[] =>
    cpus.flatMap(({ cpu, perf_count }) =>
      perf.available && perf_count !== null
        ? { labels: { cpu, ...labels }, value: perf_count }
        : [],
    );
  return perf.available && perf.kind !== "l2"
    ? counter(
        "perf_events",
        "Occurrences of the perf event that is counted in place of L2 misses.",
        samples({ event: perf.event }),
      )
    : counter("l2_misses", "L2 cache misses, scaled for multiplexing.", samples({}));
}

function waitFamily({ upper_bounds_ns, counts, sum_ns }: WaitHistogram): MetricFamily {
  const name = "aggsched_wait_seconds";
  let total = 0;
  const buckets = counts.map((count, index) => {
    const boundNs = upper_bounds_ns[index];
    total += count;
    const le = boundNs === undefined ? "+Inf" : boundNs / NS_PER_SECOND;
    return { metricName: `${name}_bucket`, labels: { le }, value: total };
  });
  return {
    name,
    type: "histogram",
    help: "The wait from runnable to running, over all CPUs.",
    values: [
      ...buckets,
      { metricName: `${name}_sum`, value: sum_ns / NS_PER_SECOND },
      { metricName: `${name}_count`, value: total },
    ],
  };
}
