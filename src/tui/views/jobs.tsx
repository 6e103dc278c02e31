import type { ReactNode } from "react";
import { formatBonus, formatSwitch } from "../../settings/format.js";
import type { ProcessRule } from "../../settings/types.js";
import { busyJobs, explainMissingSpin, formatRanks, type JobRow } from "../../snapshot/jobs.js";
import { formatOwner } from "../../snapshot/owner.js";
import type { ProcessOverride } from "../../snapshot/snapshot.js";
import { escapeText } from "../../text/escape.js";
import { formatShare } from "../../text/figures.js";
import { Box } from "../ink.js";
import { StackedBar } from "./graphs.js";
import { ProcessLabel } from "./labels.js";
import { Panel, type Place } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { TableRow, widthBeside, type Column } from "./table.js";
import { CPUS_WIDTH, formatCount, formatCpus, NO_VALUE, Span } from "./text.js";

const NAME_WIDTHS = { narrow: 12, usual: 17, wide: 22 };
const PID_WIDTH = 7;
const THREADS_WIDTH = 7;
const SHARE_WIDTH = 4;
const GANG_WIDTH = 5;
const AGGREGATED_WIDTH = 10;
const BONUS_WIDTH = 20;
const OWN_GANGS_WIDTH = ", gangs off".length;
const OWNER_WIDTH = 40;
const LEAST_TEXT_WIDTH = 9;
const BAR_HEADING = "█ work ▒ spin ░ wait";

/** An idle process with a bonus of its own has no figures. */
type Job = Pick<JobRow, "name" | "pids"> &
  Partial<JobRow> & { readonly override?: ProcessOverride };

function figure(value: number | null | undefined, format: (value: number) => string): ReactNode {
  return <Span>{typeof value === "number" ? format(value) : NO_VALUE}</Span>;
}

function formatOwn({ bonus, gangs, job }: Partial<ProcessRule>): string {
  const parts = [
    bonus && formatBonus(bonus),
    gangs !== undefined && `gangs ${formatSwitch(gangs)}`,
    job && "one job",
  ];
  return parts.filter(Boolean).join(", ");
}

/** Names gangs only where the process departs from the general setting. */
function Override({ bonus, gangs, source }: ProcessOverride): ReactNode {
  const isGeneral = gangs === useScene().snapshot.gangs;
  return (
    <Span>
      <Span tone="warning">{formatOwn(isGeneral ? { bonus } : { bonus, gangs })}</Span>{" "}
      <Span tone="muted">by {source}</Span>
    </Span>
  );
}

/** The count of ranks outlasts a name that is cut. */
function JobLabel(job: Job): ReactNode {
  return (
    <>
      <ProcessLabel pid={job.pids[0]} name={job.name} />
      <Box flexShrink={0}>
        <Span tone="muted">{formatRanks(job)}</Span>
      </Box>
    </>
  );
}

/** Nobody wonders why a lone thread or a sleeper is none. */
function whyNoGang({ gang_standing: standing }: Job): string | undefined {
  return ["off", "works", "wide"].find((word) => word === standing);
}

function GangCell(job: Job): ReactNode {
  if (job.gang) return <Span tone="gang">{figure(job.gang_share, formatShare)}</Span>;
  return <Span tone="muted">{whyNoGang(job)}</Span>;
}

/** How the time in which its threads wanted a CPU divides. */
function TimeBar({ cpu_share = 0, wait_cpus, spin_share }: Job): ReactNode {
  if (typeof wait_cpus !== "number") return null;
  const spin = cpu_share * (spin_share ?? 0);
  const segments = [
    { amount: cpu_share - spin, glyph: "█", tone: "good" },
    { amount: spin, glyph: "▒", tone: "bad" },
    { amount: wait_cpus, glyph: "░", tone: "warning" },
  ] as const;
  return <StackedBar segments={segments} full={cpu_share + wait_cpus} width={BAR_HEADING.length} />;
}

/** The columns take their cells in order of importance, and one that finds too few is left out. */
function columnsOf({ width, page, snapshot }: Scene, jobs: readonly Job[]): Column<Job>[] {
  const name = NAME_WIDTHS[width >= 100 ? "wide" : width >= 70 ? "usual" : "narrow"];
  let room = width - name;
  const take = (most: number, least = most): number => {
    const cells = Math.min(most, room - 1);
    if (cells < least) return 0;
    room = widthBeside(room, [cells]);
    return cells;
  };
  const [cpu, wait, spin] = [take(CPUS_WIDTH), take(CPUS_WIDTH), take(SHARE_WIDTH)];
  const pid = take(PID_WIDTH);
  const gang = jobs.some((job) => job.gang || whyNoGang(job)) ? take(GANG_WIDTH) : 0;
  const threads = take(THREADS_WIDTH);
  const overrides = jobs.flatMap((job) => job.override ?? []);
  const ownGangs = overrides.some(({ gangs }) => gangs !== snapshot.gangs) ? OWN_GANGS_WIDTH : 0;
  const bonus = overrides.length > 0 ? take(BONUS_WIDTH + ownGangs, LEAST_TEXT_WIDTH) : 0;
  // Where there is no room for both, the first page has the bar and the jobs' own page the rest.
  const firstBar = page === "overview" ? take(BAR_HEADING.length) : 0;
  const aggregated = take(AGGREGATED_WIDTH);
  const owners = jobs.flatMap((job) => (job.owner ? formatOwner(job.owner).length : []));
  const longestOwner = Math.min(OWNER_WIDTH, Math.max(LEAST_TEXT_WIDTH, ...owners));
  const owner = owners.length > 0 ? take(longestOwner, LEAST_TEXT_WIDTH) : 0;
  const bar = firstBar || take(BAR_HEADING.length);

  const right = (heading: string, cells: number, cell: Column<Job>["cell"]): Column<Job> => ({
    heading,
    width: cells,
    align: "right",
    cell,
  });
  return [
    { width: name, cell: (job) => <JobLabel {...job} /> },
    right("pid", pid, (job) => <Span tone="muted">{job.pids[0]}</Span>),
    right("threads", threads, (job) => figure(job.threads, formatCount)),
    right("CPU", cpu, (job) => figure(job.cpu_share, formatCpus)),
    right("wait", wait, (job) => figure(job.wait_cpus, formatCpus)),
    right("spin", spin, (job) => figure(job.spin_share, formatShare)),
    right("gang", gang, (job) => <GangCell {...job} />),
    { heading: BAR_HEADING, width: bar, cell: (job) => <TimeBar {...job} /> },
    right("aggregated", aggregated, (job) => figure(job.aggregated_share, formatShare)),
    {
      heading: "own bonus",
      width: bonus,
      cell: ({ override }) => override && <Override {...override} />,
    },
    {
      heading: "owner",
      width: owner,
      cell: (job) => job.owner && <Span tone="muted">{formatOwner(job.owner)}</Span>,
    },
  ];
}

export interface JobsTable {
  readonly columns: readonly Column<Job>[];
  readonly rows: readonly ReactNode[];
}

/** The busy jobs. On their own page, the other processes with a bonus and the rules follow. */
export function jobsTable(scene: Scene): JobsTable {
  const { processes, overrides, rules } = scene.snapshot;
  const isWhole = scene.page === "jobs";
  const busy = busyJobs(processes, scene.waits);
  const listed = new Set(busy.flatMap((job) => job.pids));
  const idle = isWhole ? overrides.filter(({ pid }) => !listed.has(pid)) : [];
  const jobs: Job[] = [
    ...busy.map((job) => ({
      ...job,
      override: overrides.find(({ pid }) => job.pids.includes(pid)),
    })),
    ...idle.map((override) => ({ name: override.name, pids: [override.pid] as const, override })),
  ];
  const columns = columnsOf(scene, jobs);
  const note = busy.length === 0 ? "No job is busy." : explainMissingSpin(busy);
  const rows = jobs.map((job, rank) => <TableRow key={rank} columns={columns} item={job} />);
  if (note) {
    rows.push(
      <Span key="note" tone="muted">
        {escapeText(note)}
      </Span>,
    );
  }
  for (const [index, { match, value, ...own }] of (isWhole ? rules : []).entries()) {
    rows.push(
      <Span key={`rule ${index}`}>
        <Span tone="muted">rule:</Span> <Span tone="warning">{formatOwn(own)}</Span>{" "}
        <Span tone="muted">for {match}</Span> {escapeText(value)}
      </Span>,
    );
  }
  return { columns, rows };
}

export function JobsPanel(props: Place & JobsTable): ReactNode {
  return <Panel {...props} title="Jobs" />;
}
