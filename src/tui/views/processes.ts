import { formatBonus } from "../../settings/format.js";
import type { ProcessName, ProcessOverride, ProcessSnapshot } from "../../snapshot/snapshot.js";
import { formatShare } from "../../text/figures.js";
import { blank, foreignText, join, left, right, text, type Line } from "../line.js";
import type { Panel, Scene } from "./scene.js";
import { formatCount, meter, NO_VALUE, processLabel } from "./widgets.js";

const PID_WIDTH = 7;
const THREADS_WIDTH = 7;
const SHARE_WIDTH = 5;
const AGGREGATED_WIDTH = 10;
const BONUS_WIDTH = 20;

/** Widths of the columns that vary; 0 leaves one out. */
interface Layout {
  readonly name: number;
  readonly meter: number;
  readonly bonus: number;
}

function layOut({ width, snapshot }: Scene): Layout {
  const name = width >= 70 ? 17 : 12;
  const room = width - name - PID_WIDTH - THREADS_WIDTH - SHARE_WIDTH - AGGREGATED_WIDTH - 4;
  const bonus = snapshot.overrides.length > 0 && room > 8 ? Math.min(BONUS_WIDTH, room - 1) : 0;
  const eachMeter = Math.min(40, Math.floor((room - (bonus && bonus + 1)) / 2) - 1);
  return { name, bonus, meter: eachMeter >= 4 ? eachMeter : 0 };
}

function headings(layout: Layout): Line {
  const overMeter = layout.meter > 0 ? blank(layout.meter) : [];
  return join([
    blank(layout.name),
    right(text("pid", "muted"), PID_WIDTH),
    right(text("threads", "muted"), THREADS_WIDTH),
    right(text("CPU", "muted"), SHARE_WIDTH),
    overMeter,
    right(text("aggregated", "muted"), AGGREGATED_WIDTH),
    overMeter,
    layout.bonus > 0 ? text("own bonus", "muted") : [],
  ]);
}

function bonusCell({ bonus, source }: ProcessOverride): Line {
  return join([text(formatBonus(bonus), "warning"), text(`by ${source}`, "muted")]);
}

/** The busiest processes, then the others that have a bonus of their own, then the rules. */
export function processesPanel(scene: Scene): Panel {
  const { processes, overrides, rules } = scene.snapshot;
  const layout = layOut(scene);
  const overrideOf = new Map(overrides.map((override) => [override.pid, override]));
  const busiest = new Set(processes.map((process) => process.pid));
  const fullShare = Math.max(1, processes[0]?.cpu_share ?? 0);

  const row = (process: ProcessName & Partial<ProcessSnapshot>) => (): Line => {
    const { threads, cpu_share: share, aggregated_share: aggregated = null } = process;
    const override = overrideOf.get(process.pid);
    return join([
      left(processLabel(scene, process), layout.name),
      right(text(String(process.pid), "muted"), PID_WIDTH),
      right(text(threads === undefined ? NO_VALUE : formatCount(threads)), THREADS_WIDTH),
      right(text(share === undefined ? NO_VALUE : formatCpuShare(share)), SHARE_WIDTH),
      layout.meter > 0 ? meter((share ?? 0) / fullShare, layout.meter, "graph") : [],
      right(text(aggregated === null ? NO_VALUE : formatShare(aggregated)), AGGREGATED_WIDTH),
      layout.meter > 0 ? meter(aggregated ?? 0, layout.meter, "good") : [],
      override && layout.bonus > 0 ? bonusCell(override) : [],
    ]);
  };

  return {
    title: "Processes",
    headings: headings(layout),
    rows: [
      ...processes.map(row),
      ...overrides.filter(({ pid }) => !busiest.has(pid)).map(row),
      ...rules.map(
        ({ match, value, bonus, gangs }) =>
          () =>
            join([
              text("rule:", "muted"),
              text(bonus ? formatBonus(bonus) : `gangs ${gangs ? "on" : "off"}`, "warning"),
              text(`for ${match}`, "muted"),
              foreignText(value),
            ]),
      ),
    ],
  };
}

/** A percentage of one CPU, as top(1) has it; from 100 CPUs on, the number of CPUs. */
function formatCpuShare(share: number): string {
  return share < 99.99 ? formatShare(share) : `${Math.round(share)}×`;
}
