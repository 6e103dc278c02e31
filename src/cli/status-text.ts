import {
  formatBonus,
  formatDuration,
  formatOwnSettings,
  formatSwitch,
} from "../settings/format.js";
import {
  busyJobs,
  explainMissingSpin,
  formatRanks,
  isBusy,
  type JobRow,
  type Waits,
} from "../snapshot/jobs.js";
import { formatOwner } from "../snapshot/owner.js";
import { summarisePicks } from "../snapshot/picks.js";
import type { PerfStatus, Snapshot } from "../snapshot/snapshot.js";
import { STANDING_TEXTS } from "../snapshot/standing.js";
import type { Status } from "../snapshot/status.js";
import { sumOf } from "../base/sum.js";
import { escapeText } from "../text/escape.js";
import { formatShare, formatUptime } from "../text/figures.js";
import { type Column, formatTable } from "../text/table.js";

const LABEL_WIDTH = 10;
const BUSIEST_SHOWN = 10;
const UNKNOWN = "-";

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

function describeGangs({ gangs, cpus }: Snapshot): string {
  const ticks = sumOf(cpus, (cpu) => cpu.counters.gang_ticks);
  if (ticks === 0) return formatSwitch(gangs);
  const whole = formatShare(sumOf(cpus, (cpu) => cpu.counters.whole_gang_ticks) / ticks);
  return `${formatSwitch(gangs)}, whole for ${whole} of their time since load`;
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
    field(
      "Daemon",
      `pid ${snapshot.pid || "not in this namespace"}, up ${formatUptime(snapshot.uptime_ms)}${reattached}`,
    ),
    field("Version", `${build.version}, Linux ${build.kernel}, libbpf ${build.libbpf}`),
    field("Bonus", `${formatBonus(snapshot.bonus)} (time, global-time, global)`),
    field("Slice", formatDuration(snapshot.slice_ns)),
    field("Gangs", describeGangs(snapshot)),
    field("Domains", `${snapshot.domains.length}, ${DOMAIN_SOURCES[snapshot.domain_source]}`),
    field("Threads", `${tables.threads}${overflow}`),
    field("Switches", `${switches}${keptShare}`),
    field("Counter", describeCounter(snapshot.perf)),
  ];
}

function cpuTable({ cpus, domains, perf }: Snapshot): string {
  const leaders = new Set(domains.map((domain) => domain.leader));
  const titles = ["CPU", "Domain", "Queued", "Fair", "Time", "Global", "Gang", "Other"];
  if (perf.available) titles.push(perf.event);
  const rows = cpus.map(({ cpu, domain, picks, queue_depth, perf_count }) => {
    const { fair, time, global, gang, other } = summarisePicks(picks);
    const place = domain === null ? "offline" : `${domain}${leaders.has(cpu) ? " leader" : ""}`;
    return [
      cpu,
      place,
      queue_depth,
      fair,
      time,
      global,
      gang,
      other,
      perf_count ?? "unavailable",
    ].map(String);
  });
  const columns = titles.map((title): Column => ({
    title,
    align: title === "Domain" ? "left" : "right",
  }));
  return formatTable(columns, rows);
}

function figures(...titles: string[]): Column[] {
  return titles.map((title) => ({ title, align: "right" }));
}

function formatKnown(share: number | null): string {
  return share === null ? UNKNOWN : formatShare(share);
}

function describeGang({ gang, gang_share, gang_standing }: JobRow): string {
  if (gang) return gang_share === null ? "yes" : `${formatShare(gang_share)} whole`;
  return gang_standing ? `no: ${STANDING_TEXTS[gang_standing]}` : "no";
}

/** The busiest jobs and every gang. All of it covers one window, which the first line gives. */
function jobSection(status: Snapshot & Waits): string {
  const window = `in the last ${(status.window_ms / 1000).toFixed(1)} s`;
  const busy = busyJobs(status.processes, status);
  if (busy.length === 0) return `No job was busy ${window}.`;
  const jobs = busy.filter(({ gang }, rank) => gang || rank < BUSIEST_SHOWN);
  const table = formatTable(
    [
      ...figures("PID"),
      { title: "Job" },
      ...figures("Threads", "CPU", "Wait", "Spin"),
      { title: "Gang" },
      { title: "Owner" },
    ],
    jobs.map((job) => [
      String(job.pids[0]),
      escapeText(job.name) + formatRanks(job),
      String(job.threads),
      ...[job.cpu_share, job.wait_cpus, job.spin_share].map(formatKnown),
      describeGang(job),
      job.owner ? formatOwner(job.owner) : "",
    ]),
  );
  const notes = [
    jobs.length < busy.length ? "More are busy: see --json, or top." : undefined,
    explainMissingSpin(jobs),
  ];
  return [
    `Busy ${window}. CPU and Wait are of one CPU; Spin is of the job's CPU.`,
    table,
    ...notes.flatMap((note) => (note ? escapeText(note) : [])),
  ].join("\n");
}

function cgroupTable(cgroups: Waits["cgroups"]): string {
  return formatTable(
    [...figures("CPU", "Wait"), { title: "Cgroup" }],
    cgroups.map(({ cpu_share, wait_cpus, cgroup }) => [
      formatShare(cpu_share),
      formatShare(wait_cpus),
      escapeText(cgroup),
    ]),
  );
}

function quotaTable({ quotas }: Snapshot): string {
  return formatTable(
    [...figures("Limit", "Period", "Periods", "Throttled", "For", "Overruns"), { title: "Cgroup" }],
    quotas.map((quota) => [
      formatShare(quota.quota_ns / quota.period_ns),
      formatDuration(quota.period_ns),
      String(quota.periods),
      String(quota.throttled_periods),
      formatDuration(quota.throttled_ns, 3),
      String(quota.overruns),
      escapeText(quota.cgroup),
    ]),
  );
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
  const sections = [[state, ...summary(status)].join("\n")];
  if (status.window_ms > 0) sections.push(jobSection(status));
  const cgroups = status.cgroups.filter(isBusy).slice(0, BUSIEST_SHOWN);
  if (cgroups.length > 0) sections.push(cgroupTable(cgroups));
  sections.push(`Picks since load, by reason:\n${cpuTable(status)}`);
  if (status.quotas.length > 0) sections.push(quotaTable(status));
  if (status.rules.length > 0) sections.push(ruleTable(status));
  if (status.overrides.length > 0) sections.push(overrideTable(status));
  return sections.join("\n\n");
}
