import type { ReactNode } from "react";
import { formatBonus, formatSwitch } from "../../settings/format.js";
import type { OwnSettings } from "../../settings/types.js";
import type { ProcessName, ProcessOverride, ProcessSnapshot } from "../../snapshot/snapshot.js";
import { formatOwner } from "../../snapshot/owner.js";
import { escapeText } from "../../text/escape.js";
import { formatShare } from "../../text/figures.js";
import { Meter } from "./graphs.js";
import { ProcessLabel } from "./labels.js";
import { Panel, type Place } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { TableRow, widthBeside, type Column } from "./table.js";
import { formatCount, NO_VALUE, Span } from "./text.js";

const PID_WIDTH = 7;
const THREADS_WIDTH = 7;
const SHARE_WIDTH = 5;
const AGGREGATED_WIDTH = 10;
const GANG_WIDTH = 4;
const BONUS_WIDTH = 20;
const OWN_GANGS_WIDTH = ", gangs off".length;
const OWNER_WIDTH = 30;
const LEAST_TEXT_WIDTH = 9;
const METER_WIDTHS = { least: 4, most: 40 };

/** An idle process with a bonus of its own has no figures. */
type Process = ProcessName & Partial<ProcessSnapshot> & { readonly override?: ProcessOverride };

/** A percentage of one CPU, as top(1) has it; from 100 CPUs on, the number of CPUs. */
function formatCpuShare(share: number): string {
  return share < 99.99 ? formatShare(share) : `${Math.round(share)}×`;
}

function figure(value: number | null | undefined, format: (value: number) => string): ReactNode {
  return <Span>{typeof value === "number" ? format(value) : NO_VALUE}</Span>;
}

function formatOwn({ bonus, gangs }: OwnSettings): string {
  const parts = [
    bonus && formatBonus(bonus),
    gangs !== undefined && `gangs ${formatSwitch(gangs)}`,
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

/** The columns take their cells in order of importance, and one that finds too few is left out. */
function columnsOf({ width, page, snapshot }: Scene): Column<Process>[] {
  const { processes, overrides } = snapshot;
  const name = width >= 70 ? 17 : 12;
  let room = width - name;
  const take = (most: number, least = most): number => {
    const cells = Math.min(most, room - 1);
    if (cells < least) return 0;
    room = widthBeside(room, [cells]);
    return cells;
  };
  const [pid, share] = [take(PID_WIDTH), take(SHARE_WIDTH)];
  const gang = processes.some((process) => process.gang) ? take(GANG_WIDTH) : 0;
  const [threads, aggregated] = [take(THREADS_WIDTH), take(AGGREGATED_WIDTH)];
  const ownGangs = overrides.some(({ gangs }) => gangs !== snapshot.gangs) ? OWN_GANGS_WIDTH : 0;
  const bonus = overrides.length > 0 ? take(BONUS_WIDTH + ownGangs, LEAST_TEXT_WIDTH) : 0;
  // The first page keeps its meters, unless there is room for both.
  const showsOwners = page === "processes" || room > OWNER_WIDTH + 2 * (METER_WIDTHS.least + 1);
  const hasOwners = processes.some((process) => process.owner);
  const owner = showsOwners && hasOwners ? take(OWNER_WIDTH, LEAST_TEXT_WIDTH) : 0;
  const eachMeter = Math.min(METER_WIDTHS.most, Math.floor(room / 2) - 1);
  const meter = eachMeter >= METER_WIDTHS.least ? eachMeter : 0;
  const fullShare = Math.max(1, processes[0]?.cpu_share ?? 0);

  return [
    { width: name, cell: (process) => <ProcessLabel pid={process.pid} name={process.name} /> },
    {
      heading: "pid",
      width: pid,
      align: "right",
      cell: (process) => <Span tone="muted">{process.pid}</Span>,
    },
    {
      heading: "threads",
      width: threads,
      align: "right",
      cell: (process) => figure(process.threads, formatCount),
    },
    {
      heading: "CPU",
      width: share,
      align: "right",
      cell: ({ cpu_share }) => figure(cpu_share, formatCpuShare),
    },
    {
      width: meter,
      cell: ({ cpu_share = 0 }) => (
        <Meter share={cpu_share / fullShare} width={meter} tone="graph" />
      ),
    },
    {
      heading: "aggregated",
      width: aggregated,
      align: "right",
      cell: ({ aggregated_share }) => figure(aggregated_share, formatShare),
    },
    {
      width: meter,
      cell: ({ aggregated_share }) => (
        <Meter share={aggregated_share ?? 0} width={meter} tone="good" />
      ),
    },
    {
      heading: "gang",
      width: gang,
      align: "right",
      cell: (process) =>
        process.gang && <Span tone="gang">{figure(process.gang_share, formatShare)}</Span>,
    },
    {
      heading: "own bonus",
      width: bonus,
      cell: ({ override }) => override && <Override {...override} />,
    },
    {
      heading: "owner",
      width: owner,
      cell: (process) => process.owner && <Span tone="muted">{formatOwner(process.owner)}</Span>,
    },
  ];
}

/** The busiest processes, then the others that have a bonus of their own, then the rules. */
export function ProcessesPanel(place: Place): ReactNode {
  const scene = useScene();
  const { processes, overrides, rules } = scene.snapshot;
  const columns = columnsOf(scene);
  const overrideOf = new Map(overrides.map((override) => [override.pid, override]));
  const busiest = new Set(processes.map((process) => process.pid));
  const listed = [...processes, ...overrides.filter(({ pid }) => !busiest.has(pid))];
  const rows = [
    ...listed.map((process, rank) => (
      <TableRow
        key={rank}
        columns={columns}
        item={{ ...process, override: overrideOf.get(process.pid) }}
      />
    )),
    ...rules.map(({ match, value, ...own }, index) => (
      <Span key={`rule ${index}`}>
        <Span tone="muted">rule:</Span> <Span tone="warning">{formatOwn(own)}</Span>{" "}
        <Span tone="muted">for {match}</Span> {escapeText(value)}
      </Span>
    )),
  ];
  return <Panel {...place} title="Processes" columns={columns} rows={rows} />;
}
