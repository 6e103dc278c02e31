import type { ReactNode } from "react";
import { formatDuration } from "../../settings/format.js";
import type { QuotaSnapshot } from "../../snapshot/snapshot.js";
import { formatShare } from "../../text/figures.js";
import { KEPT_DETAILED_INTERVALS, type DetailedInterval } from "../history.js";
import { Sparkline } from "./graphs.js";
import { CgroupLabel } from "./labels.js";
import { Panel, type Place } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { TableRow, widthBeside, type Column } from "./table.js";
import { formatCount, NO_VALUE, Span } from "./text.js";

function throttledShare(interval: DetailedInterval | undefined, cgroup: string): number | null {
  return interval?.throttled.get(cgroup) ?? null;
}

function columnsOf({ width, history: { recent } }: Scene): Column<QuotaSnapshot>[] {
  const isWide = width >= 56;
  const graphWidth = isWide ? Math.min(KEPT_DETAILED_INTERVALS, Math.floor(width / 8)) : 0;
  const figures: Column<QuotaSnapshot>[] = [
    {
      heading: "limit",
      width: 6,
      align: "right",
      cell: ({ quota_ns, period_ns }) => <Span>{formatShare(quota_ns / period_ns)}</Span>,
    },
    {
      heading: "period",
      width: isWide ? 6 : 0,
      align: "right",
      cell: ({ period_ns }) => <Span tone="muted">{formatDuration(period_ns, 3)}</Span>,
    },
    {
      heading: "throttled",
      width: 9,
      align: "right",
      cell: ({ cgroup }) => {
        const share = throttledShare(recent.at(-1), cgroup);
        return <Span tone="strong">{share === null ? NO_VALUE : formatShare(share)}</Span>;
      },
    },
    {
      width: graphWidth,
      cell: ({ cgroup }) => (
        <Sparkline
          intervals={recent}
          measure={(interval) => throttledShare(interval, cgroup)}
          width={graphWidth}
          tone="time"
          full={1}
        />
      ),
    },
    {
      heading: "overruns",
      width: isWide ? 8 : 0,
      align: "right",
      cell: ({ overruns }) => (
        <Span tone={overruns > 0 ? "bad" : "plain"}>{formatCount(overruns)}</Span>
      ),
    },
  ];
  const taken = figures.map((column) => column.width);
  return [
    {
      width: widthBeside(width, taken),
      cell: ({ cgroup }) => <CgroupLabel path={cgroup} />,
    },
    ...figures,
  ];
}

/** The cgroups that have a `cpu.max`, the most throttled first. */
export function QuotasPanel(place: Place): ReactNode {
  const scene = useScene();
  const columns = columnsOf(scene);
  const rows = scene.snapshot.quotas.map((quota, rank) => (
    <TableRow key={rank} columns={columns} item={quota} />
  ));
  return <Panel {...place} title="Quotas" columns={columns} rows={rows} />;
}
