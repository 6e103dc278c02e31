/** The cgroups that have a `cpu.max`, as the scheduler reports them. */
import type { QuotaSnapshot } from "../snapshot/snapshot.js";
import type { Layouts } from "./layout.js";

/** Bounds a snapshot's size, and the labels of the metrics. */
export const MOST_QUOTAS = 256;

/** `next` runs the program next_quota, which overwrites the report that it is given. */
export function readQuotas(
  { quota_report: layout }: Layouts,
  next: (report: Buffer) => number,
): QuotaSnapshot[] {
  const report = layout.encode({});
  const field = (path: string): number => layout.number(report, path);
  const pathStart = layout.field("path").offset;
  const bySlot = new Map<number, QuotaSnapshot>();
  while (next(report) === 0) {
    bySlot.set(field("slot"), {
      cgroup: report.toString("utf8", pathStart, pathStart + field("path_bytes") - 1) || "/",
      quota_ns: field("limit.quota_ns"),
      period_ns: field("limit.period_ns"),
      burst_ns: field("limit.burst_ns"),
      periods: field("stats.periods"),
      throttled_periods: field("stats.throttled_periods"),
      throttled_ns: field("stats.throttled_ns"),
      overruns: field("stats.overruns"),
    });
  }
  return tellApart(bySlot)
    .sort((a, b) => b.throttled_ns - a.throttled_ns)
    .slice(0, MOST_QUOTAS);
}

/** A path that is cut short can be another's too. A cgroup keeps its slot, as it does its counts. */
function tellApart(bySlot: ReadonlyMap<number, QuotaSnapshot>): QuotaSnapshot[] {
  const uses = new Map<string, number>();
  for (const { cgroup } of bySlot.values()) uses.set(cgroup, (uses.get(cgroup) ?? 0) + 1);
  // No real path has an empty name in it.
  return [...bySlot].map(([slot, quota]) =>
    uses.get(quota.cgroup) === 1 ? quota : { ...quota, cgroup: `${quota.cgroup}//${slot}` },
  );
}
