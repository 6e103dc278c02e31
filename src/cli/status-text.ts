import { REASONS } from "../snapshot/counters.js";
import {
  formatBonus,
  formatDuration,
  formatOwnSettings,
  formatSwitch,
} from "../settings/format.js";
import type { PerfStatus, Snapshot } from "../snapshot/snapshot.js";
import { sumOf } from "../base/sum.js";
import { escapeText } from "../text/escape.js";
import { formatShare, formatUptime } from "../text/figures.js";
import { type Column, formatTable } from "../text/table.js";
import type { Status } from "./status.js";

const LABEL_WIDTH = 10;

const DOMAIN_SOURCES: Readonly<Record<Snapshot["domain_source"], string>> = {
  llc: "by last-level cache",
  cluster: "by cluster, as sysfs has no cache information beyond single cores",
  package: "by package, as sysfs has no cache information beyond single cores",
  node: "by NUMA node, as sysfs has no cache information beyond single cores",
  system: "for the whole system",
};

function field(label: string, value: string): string {
  return label.padEnd(LABEL_WIDTH) + value;
}

function describeState({ state, sched_ext: kernel }: Status): string {
  if (state === "enabled") return state;
  if (kernel.state === null) return `${state} (this kernel has no sched_ext)`;
  if (kernel.state === "disabled") return `${state} (the stock scheduler is running)`;
  return `${state} (sched_ext is ${kernel.state}, with ${escapeText(kernel.ops ?? "no scheduler")})`;
}

function describeCounter(perf: PerfStatus): string {
  if (!perf.available) return `L2 misses are unavailable: ${perf.reason}`;
  return perf.kind === "l2" ? perf.event : `${perf.event}, in place of L2 misses`;
}

function summary(snapshot: Snapshot): string[] {
  const { build, cpus, tables } = snapshot;
  const switches = sumOf(cpus, (cpu) => cpu.counters.switches);
  const kept = sumOf(cpus, (cpu) => cpu.counters.same_mm_switches);
  const keptShare = switches > 0 ? `, ${formatShare(kept / switches)} kept the process` : "";
  const overflow =
    tables.overflow_threads > 0 ? `, and ${tables.overflow_threads} beyond the table` : "";
  const reattached = snapshot.reattachments > 0 ? `, reattachments ${snapshot.reattachments}` : "";
  return [
    field("Daemon", `pid ${snapshot.pid}, up ${formatUptime(snapshot.uptime_ms)}${reattached}`),
    field("Version", `${build.version}, Linux ${build.kernel}, libbpf ${build.libbpf}`),
    field("Bonus", `${formatBonus(snapshot.bonus)} (time, global-time, global)`),
    field("Slice", formatDuration(snapshot.slice_ns)),
    field("Gangs", formatSwitch(snapshot.gangs)),
    field("Domains", `${snapshot.domains.length}, ${DOMAIN_SOURCES[snapshot.domain_source]}`),
    field("Threads", `${tables.threads}${overflow}`),
    field("Switches", `${switches}${keptShare}`),
    field("Counter", describeCounter(snapshot.perf)),
  ];
}

function cpuTable({ cpus, domains, perf }: Snapshot): string {
  const leaders = new Set(domains.map((domain) => domain.leader));
  const titles = ["CPU", "Domain", "Queued", "Fair", "Time", "Global", "Other"];
  if (perf.available) titles.push(perf.event);
  const rows = cpus.map(({ cpu, domain, picks, queue_depth, perf_count }) => {
    const byRule = [picks.fair, picks.time, picks.global];
    const others = sumOf(REASONS.slice(byRule.length), (reason) => picks[reason]);
    const place = domain === null ? "offline" : `${domain}${leaders.has(cpu) ? " leader" : ""}`;
    return [cpu, place, queue_depth, ...byRule, others, perf_count ?? "unavailable"].map(String);
  });
  const columns = titles.map((title): Column => ({
    title,
    align: title === "Domain" ? "left" : "right",
  }));
  return formatTable(columns, rows);
}

function ruleTable({ rules }: Snapshot): string {
  return formatTable(
    [{ title: "Rule" }, { title: "Matches" }, { title: "Gives" }],
    rules.map((rule) => [rule.match, escapeText(rule.value), formatOwnSettings(rule)]),
  );
}

function overrideTable({ overrides }: Snapshot): string {
  return formatTable(
    [
      { title: "PID", align: "right" },
      { title: "Process" },
      { title: "Bonus" },
      { title: "Set by" },
      { title: "Gangs" },
    ],
    overrides.map(({ pid, name, bonus, gangs, source }) => [
      String(pid),
      escapeText(name),
      formatBonus(bonus),
      source === "pid" ? "set --pid" : `${source} rule`,
      formatSwitch(gangs),
    ]),
  );
}

export function formatStatus(status: Status): string {
  const state = field("State", describeState(status));
  if ("error" in status) return state;
  const sections = [[state, ...summary(status)].join("\n"), cpuTable(status)];
  if (status.rules.length > 0) sections.push(ruleTable(status));
  if (status.overrides.length > 0) sections.push(overrideTable(status));
  return sections.join("\n\n");
}
