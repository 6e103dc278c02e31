import type { ReactNode } from "react";
import { sumOf } from "../../base/sum.js";
import type { DomainSnapshot } from "../../snapshot/snapshot.js";
import { escapeText } from "../../text/escape.js";
import {
  KEPT_DETAILED_INTERVALS,
  totalActivity,
  type CpuActivity,
  type DetailedInterval,
} from "../history.js";
import { Box } from "../ink.js";
import { Sparkline, StackedBar } from "./graphs.js";
import {
  CpuLabel,
  cpuLabelWidth,
  DomainLabel,
  domainLabelWidth,
  ProcessLabel,
  runningOn,
} from "./labels.js";
import { Panel, splitIntoLanes, type Lanes, type Place } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { TableRow, widthBeside, type Column } from "./table.js";
import { formatCount, NO_VALUE, Runs, Span, type Run } from "./text.js";

/** Told apart by shade as well as by colour. */
const PICK_KINDS = [
  { tone: "fair", glyph: "░" },
  { tone: "time", glyph: "▒" },
  { tone: "global", glyph: "█" },
  { tone: "gang", glyph: "▓" },
] as const;
const OTHER_GLYPH = "-";

const PICK_LEGEND: readonly Run[] = [
  ...PICK_KINDS.flatMap(({ tone, glyph }): Run[] => [
    { text: ` ${glyph}`, tone },
    { text: ` ${tone}`, tone: "muted" },
  ]),
  { text: ` ${OTHER_GLYPH} other`, tone: "muted" },
];

const LEAST_LANE_WIDTH = 74;
const RATE_WIDTH = 7;
const QUEUE_WIDTH = 5;
const PERF_RATE_WIDTH = 5;

/** A CPU, or a whole domain. */
interface Subject {
  readonly label: ReactNode;
  readonly cpus: readonly number[];
  readonly queueDepth: number;
  readonly process: ReactNode;
}

function activityOf(cpus: readonly number[], interval: DetailedInterval | undefined): CpuActivity {
  return totalActivity(cpus.flatMap((cpu) => interval?.cpus.get(cpu) ?? []));
}

function PicksBar(props: { activity: CpuActivity; full: number; width: number }): ReactNode {
  const { activity, ...bar } = props;
  const named = PICK_KINDS.map((kind) => ({ ...kind, amount: activity[kind.tone] }));
  const amount = activity.picks - sumOf(named, (kind) => kind.amount);
  return (
    <StackedBar {...bar} segments={[...named, { tone: "muted", glyph: OTHER_GLYPH, amount }]} />
  );
}

function PerfRate({ cpus, width }: { cpus: readonly number[]; width: number }): ReactNode {
  const { recent } = useScene().history;
  const rateIn = (interval: DetailedInterval | undefined): number | null => {
    const { perfEvents } = activityOf(cpus, interval);
    return interval && perfEvents !== null ? perfEvents / interval.seconds : null;
  };
  const rate = rateIn(recent.at(-1));
  return (
    <Span>
      {(rate === null ? NO_VALUE : formatCount(rate)).padStart(PERF_RATE_WIDTH)}{" "}
      <Sparkline
        intervals={recent}
        measure={rateIn}
        width={width - PERF_RATE_WIDTH - 1}
        tone="graph"
      />
    </Span>
  );
}

interface TableShape {
  readonly width: number;
  readonly labelWidth: number;
  readonly processHeading: string;
  /** The CPUs of each row, since the bars are scaled to the busiest. */
  readonly groups: readonly (readonly number[])[];
}

function columnsOf({ snapshot: { perf }, history }: Scene, shape: TableShape): Column<Subject>[] {
  const { width, labelWidth, processHeading, groups } = shape;
  const latest = history.recent.at(-1);
  const mostPicks = Math.max(0, ...groups.map((cpus) => activityOf(cpus, latest).picks));
  const processWidth = width >= 44 ? Math.min(17, Math.floor(width / 5)) : 0;
  const perfWidth =
    perf.available && width >= 56
      ? Math.min(PERF_RATE_WIDTH + 1 + KEPT_DETAILED_INTERVALS, Math.floor(width / 4))
      : 0;
  const bar = widthBeside(width, [labelWidth, RATE_WIDTH, QUEUE_WIDTH, processWidth, perfWidth]);
  return [
    { width: labelWidth, cell: ({ label }) => label },
    {
      width: bar,
      cell: ({ cpus }) => (
        <PicksBar activity={activityOf(cpus, latest)} full={mostPicks} width={bar} />
      ),
    },
    {
      heading: "picks/s",
      width: RATE_WIDTH,
      align: "right",
      cell: ({ cpus }) => (
        <Span>
          {latest ? formatCount(activityOf(cpus, latest).picks / latest.seconds) : NO_VALUE}
        </Span>
      ),
    },
    {
      heading: "queue",
      width: QUEUE_WIDTH,
      align: "right",
      cell: ({ queueDepth }) => <Span>{formatCount(queueDepth)}</Span>,
    },
    { heading: processHeading, width: processWidth, cell: ({ process }) => process },
    {
      heading: perf.available ? `${escapeText(perf.event)}/s` : undefined,
      width: perfWidth,
      cell: ({ cpus }) => <PerfRate cpus={cpus} width={perfWidth} />,
    },
  ];
}

function GlobalProcess({ global_mm, global_process }: DomainSnapshot): ReactNode {
  if (global_process) return <ProcessLabel {...global_process} />;
  return <Span tone="muted">{global_mm === null ? "no process" : "an unseen process"}</Span>;
}

function DomainTitle(props: { domain: DomainSnapshot; hasLegend: boolean }): ReactNode {
  const { domain, hasLegend } = props;
  return (
    <Box height={1} justifyContent="space-between">
      <Span>
        <Span tone="muted">domain {domain.id} favours </Span>
        <GlobalProcess {...domain} />
      </Span>
      {hasLegend && (
        <Box flexShrink={0}>
          <Runs runs={PICK_LEGEND} />
        </Box>
      )}
    </Box>
  );
}

export function cpuLanes({ snapshot: { cpus, domains }, width }: Scene, height: number): Lanes {
  const online = cpus.filter((cpu) => cpu.domain !== null).length;
  const rows = domains.length + online + Number(online < cpus.length);
  return splitIntoLanes(rows, { width, height }, LEAST_LANE_WIDTH);
}

/** A row per CPU under a row per domain. */
export function CpusPanel({ lanes, ...place }: Place & { lanes: Lanes }): ReactNode {
  const scene = useScene();
  const { domains, cpus } = scene.snapshot;
  const columns = columnsOf(scene, {
    width: lanes.width,
    labelWidth: cpuLabelWidth(scene),
    processHeading: "running",
    groups: cpus.map(({ cpu }) => [cpu]),
  });
  const rows = domains.flatMap((domain, index) => [
    <DomainTitle
      key={`d${domain.id}`}
      domain={domain}
      hasLegend={index === 0 && lanes.width >= LEAST_LANE_WIDTH}
    />,
    ...cpus
      .filter((cpu) => cpu.domain === domain.id)
      .map((state) => {
        const { cpu, queue_depth } = state;
        const running = runningOn(scene, state);
        const subject = {
          label: <CpuLabel cpu={cpu} isLeader={cpu === domain.leader} />,
          cpus: [cpu],
          queueDepth: queue_depth,
          process: running ? <ProcessLabel {...running} /> : <Span tone="muted">· idle</Span>,
        };
        return <TableRow key={cpu} columns={columns} item={subject} />;
      }),
  ]);
  const offline = cpus.filter((cpu) => cpu.domain === null).map(({ cpu }) => cpu);
  if (offline.length > 0) {
    rows.push(
      <Span key="offline" tone="muted">
        offline: {offline.join(" ")}
      </Span>,
    );
  }
  return <Panel {...place} title="CPUs" columns={columns} lanes={lanes} rows={rows} />;
}

export function domainLanes({ snapshot, width }: Scene, height: number): Lanes {
  return splitIntoLanes(snapshot.domains.length, { width, height }, LEAST_LANE_WIDTH);
}

/** The same figures with a row per domain, for when the CPUs do not fit. */
export function DomainsPanel({ lanes, ...place }: Place & { lanes: Lanes }): ReactNode {
  const scene = useScene();
  const { domains, cpus } = scene.snapshot;
  const columns = columnsOf(scene, {
    width: lanes.width,
    labelWidth: domainLabelWidth(scene),
    processHeading: "favours",
    groups: domains.map((domain) => domain.cpus),
  });
  const rows = domains.map((domain) => {
    const subject = {
      label: <DomainLabel id={domain.id} />,
      cpus: domain.cpus,
      queueDepth: sumOf(cpus, (cpu) => (cpu.domain === domain.id ? cpu.queue_depth : 0)),
      process: <GlobalProcess {...domain} />,
    };
    return <TableRow key={domain.id} columns={columns} item={subject} />;
  });
  const hasLegend = lanes.count === 1 && place.height > lanes.length;
  if (hasLegend) rows.push(<Runs key="legend" runs={PICK_LEGEND} />);
  return (
    <Panel
      {...place}
      title="Domains"
      columns={columns}
      lanes={hasLegend ? undefined : lanes}
      rows={rows}
    />
  );
}
