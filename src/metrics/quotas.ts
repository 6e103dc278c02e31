import type { QuotaSnapshot, Snapshot } from "../snapshot/snapshot.js";
import { escapeText } from "../text/escape.js";
import { counter, gauge, NS_PER_SECOND, type MetricFamily, type Sample } from "./family.js";

/** The snapshot's list is bounded, and so the labels are. */
export function quotaFamilies({ quotas }: Snapshot): MetricFamily[] {
  const each = (valueOf: (quota: QuotaSnapshot) => number): Sample[] =>
    quotas.map((quota) => ({
      labels: { cgroup: escapeText(quota.cgroup) },
      value: valueOf(quota),
    }));
  return [
    gauge(
      "cgroup_quota_cpus",
      "The cgroup's cpu.max, in CPUs.",
      each((quota) => quota.quota_ns / quota.period_ns),
    ),
    counter(
      "cgroup_periods",
      "Periods in which the cgroup ran or was throttled.",
      each((quota) => quota.periods),
    ),
    counter(
      "cgroup_throttled_periods",
      "Periods in which the cgroup was throttled.",
      each((quota) => quota.throttled_periods),
    ),
    counter(
      "cgroup_throttled_seconds",
      "Time on the clock for which the cgroup was throttled.",
      each((quota) => quota.throttled_ns / NS_PER_SECOND),
    ),
    counter(
      "cgroup_overruns",
      "Turns given beyond the quota, so that no thread trips the kernel's watchdog.",
      each((quota) => quota.overruns),
    ),
  ];
}
