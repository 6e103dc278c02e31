import { sumOf } from "../../base/sum.js";
import { countOf } from "../../text/figures.js";
import type { DomainSnapshot } from "../../snapshot/snapshot.js";
import {
  KEPT_DETAILED_INTERVALS,
  totalActivity,
  type CpuActivity,
  type DetailedInterval,
} from "../history.js";
import { blank, foreignText, join, left, right, text, widthOf, type Line } from "../line.js";
import type { Panel, Scene } from "./scene.js";
import {
  cpuLabel,
  domainLabel,
  formatCount,
  inColumns,
  NO_VALUE,
  overColumns,
  processLabel,
  runningOn,
  sparkline,
  splitWidth,
  stackedBar,
} from "./widgets.js";

/** Told apart by shade as well as by colour. */
const PICK_KINDS = [
  { style: "fair", glyph: "░" },
  { style: "time", glyph: "▒" },
  { style: "global", glyph: "█" },
] as const;
const OTHER_GLYPH = "-";

const PICK_LEGEND = join(
  PICK_KINDS.map(({ style, glyph }) => [...text(glyph, style), ...text(` ${style}`, "muted")]),
);

const LEAST_COLUMN_WIDTH = 74;
const RATE_WIDTH = 7;
const QUEUE_WIDTH = 5;
const PERF_RATE_WIDTH = 5;

/** Widths of the columns that vary; 0 leaves one out. */
interface Layout {
  readonly label: number;
  readonly bar: number;
  readonly process: number;
  readonly perf: number;
}

/** A CPU, or a whole domain. */
interface Subject {
  readonly label: Line;
  readonly cpus: readonly number[];
  readonly queueDepth: number;
  readonly process: Line;
}

function layOut({ snapshot }: Scene, width: number, label: number): Layout {
  const process = width >= 44 ? Math.min(17, Math.floor(width / 5)) : 0;
  const perfWidth = Math.min(PERF_RATE_WIDTH + 1 + KEPT_DETAILED_INTERVALS, Math.floor(width / 4));
  const perf = snapshot.perf.available && width >= 56 ? perfWidth : 0;
  const others = [label, RATE_WIDTH, QUEUE_WIDTH, process, perf].filter((cells) => cells > 0);
  return { label, process, perf, bar: Math.max(0, width - sumOf(others, (cells) => cells + 1)) };
}

function activityOf(cpus: readonly number[], interval: DetailedInterval | undefined): CpuActivity {
  return totalActivity(cpus.flatMap((cpu) => interval?.cpus.get(cpu) ?? []));
}

function perfCell({ history }: Scene, cpus: readonly number[], width: number): Line {
  const rateIn = (interval: DetailedInterval | undefined): number | null => {
    const { perfEvents } = activityOf(cpus, interval);
    return interval && perfEvents !== null ? perfEvents / interval.seconds : null;
  };
  const rate = rateIn(history.recent.at(-1));
  return join([
    right(text(rate === null ? NO_VALUE : formatCount(rate)), PERF_RATE_WIDTH),
    sparkline(history.recent, rateIn, { width: width - PERF_RATE_WIDTH - 1, style: "graph" }),
  ]);
}

function subjectRow(scene: Scene, subject: Subject, layout: Layout, mostPicks: number): Line {
  const latest = scene.history.recent.at(-1);
  const activity = activityOf(subject.cpus, latest);
  const byRule = PICK_KINDS.map((kind) => ({ ...kind, amount: activity[kind.style] }));
  const otherPicks = activity.picks - sumOf(byRule, ({ amount }) => amount);
  const segments = [...byRule, { style: "muted", glyph: OTHER_GLYPH, amount: otherPicks } as const];
  return join([
    left(subject.label, layout.label),
    stackedBar(segments, mostPicks, layout.bar),
    right(text(latest ? formatCount(activity.picks / latest.seconds) : NO_VALUE), RATE_WIDTH),
    right(text(formatCount(subject.queueDepth)), QUEUE_WIDTH),
    layout.process > 0 ? left(subject.process, layout.process) : [],
    layout.perf > 0 ? perfCell(scene, subject.cpus, layout.perf) : [],
  ]);
}

function headings({ snapshot: { perf } }: Scene, layout: Layout, process: string): Line {
  return join([
    blank(layout.label + 1 + layout.bar),
    right(text("picks/s", "muted"), RATE_WIDTH),
    right(text("queue", "muted"), QUEUE_WIDTH),
    layout.process > 0 ? left(text(process, "muted"), layout.process) : [],
    layout.perf > 0 && perf.available
      ? left(foreignText(`${perf.event}/s`, "muted"), layout.perf)
      : [],
  ]);
}

function globalProcess(scene: Scene, { global_mm, global_process }: DomainSnapshot): Line {
  if (global_process) return processLabel(scene, global_process);
  return text(global_mm === null ? "none" : `mm ${global_mm}`, "muted");
}

function mostPicksOf({ history }: Scene, groups: readonly (readonly number[])[]): number {
  return Math.max(0, ...groups.map((cpus) => activityOf(cpus, history.recent.at(-1)).picks));
}

/** A row per CPU under a row per domain, in more columns if that helps to fit `height`. */
export function cpusPanel(scene: Scene, height: number): Panel {
  const { domains, cpus } = scene.snapshot;
  const columns = splitWidth(
    scene.width,
    LEAST_COLUMN_WIDTH,
    Math.ceil((cpus.length + domains.length) / height),
  );
  const layout = layOut(scene, columns.width, widthOf(cpuLabel(scene, 0, false)));
  const mostPicks = mostPicksOf(
    scene,
    cpus.map(({ cpu }) => [cpu]),
  );
  const rows = domains.flatMap((domain) => [
    () => {
      const title = text(
        `domain ${domain.id} · ${countOf(domain.cpus.length, "CPU")} · global_mm`,
        "muted",
      );
      const line = join([title, globalProcess(scene, domain)]);
      const hasRoom = widthOf(title) + 20 + widthOf(PICK_LEGEND) <= columns.width;
      return domain === domains[0] && hasRoom
        ? [...left(line, columns.width - widthOf(PICK_LEGEND)), ...PICK_LEGEND]
        : line;
    },
    ...cpus
      .filter((cpu) => cpu.domain === domain.id)
      .map((state) => () => {
        const { cpu, queue_depth } = state;
        const running = runningOn(scene, state);
        const subject = {
          label: cpuLabel(scene, cpu, cpu === domain.leader),
          cpus: [cpu],
          queueDepth: queue_depth,
          process: running ? processLabel(scene, running) : text("· idle", "muted"),
        };
        return subjectRow(scene, subject, layout, mostPicks);
      }),
  ]);
  const offline = cpus.filter((cpu) => cpu.domain === null).map(({ cpu }) => cpu);
  if (offline.length > 0) rows.push(() => text(`offline: ${offline.join(" ")}`, "muted"));
  return {
    title: "CPUs",
    headings: overColumns(headings(scene, layout, "running"), columns),
    rows: inColumns(rows, columns),
  };
}

/** The same figures with a row per domain, for when the CPUs do not fit. */
export function domainsPanel(scene: Scene, height: number): Panel {
  const { domains, cpus } = scene.snapshot;
  const columns = splitWidth(scene.width, LEAST_COLUMN_WIDTH, Math.ceil(domains.length / height));
  const layout = layOut(scene, columns.width, widthOf(domainLabel(scene, 0)));
  const mostPicks = mostPicksOf(
    scene,
    domains.map((domain) => domain.cpus),
  );
  const rows = domains.map((domain) => () => {
    const subject = {
      label: domainLabel(scene, domain.id),
      cpus: domain.cpus,
      queueDepth: sumOf(cpus, (cpu) => (cpu.domain === domain.id ? cpu.queue_depth : 0)),
      process: globalProcess(scene, domain),
    };
    return subjectRow(scene, subject, layout, mostPicks);
  });
  return {
    title: "Domains",
    headings: overColumns(headings(scene, layout, "global_mm"), columns),
    rows: inColumns(rows, columns),
  };
}
