import { formatSettings } from "../../settings/format.js";
import type { Snapshot } from "../../snapshot/snapshot.js";
import { text, truncate, type Line, type Size } from "../line.js";
import type { Colours } from "../palette.js";
import type { State } from "../state.js";
import { cpusPanel, domainsPanel } from "./cpus.js";
import { effectPanel } from "./effect.js";
import { bottomEdge, drawPanel, FRAME_WIDTH, hints, statusLine } from "./frame.js";
import { processesPanel } from "./processes.js";
import type { Panel, Scene } from "./scene.js";
import { machinePanel, timelinePanel } from "./timeline.js";
import { messageRow, tuningPanel } from "./tuning.js";

export interface Viewport {
  /** The rows in view of the part that scrolls. */
  readonly rows: number;
  readonly maxScroll: number;
}

export interface Dashboard extends Viewport {
  /** No more than the screen has, and none wider than it. */
  readonly lines: readonly Line[];
}

type Placed = readonly [panel: Panel, height: number];

const LEAST_FRAMED_SIZE: Size = { columns: 36, rows: 11 };
/** The status line, the tuning panel and the bottom edge. */
const FIXED_ROWS = 5;
const LEAST_PROCESS_ROWS = 2;
const LEAST_ROWS_FOR_ALL_PANELS = 9;

/** The CPUs and the timeline in `room` rows, or fewer. Each is summed up if it is far too tall. */
function perCpuPanels(scene: Scene, room: number): [Placed, Placed] {
  const half = Math.ceil(room / 2);
  const cpus = cpusPanel(scene, half);
  const domains = domainsPanel(scene, half);
  const upper: Placed =
    cpus.rows.length <= Math.min(half + 1, room - 1)
      ? [cpus, cpus.rows.length]
      : [domains, Math.min(domains.rows.length, half)];

  const rest = room - upper[1];
  const strips = timelinePanel(scene, rest);
  const lower = strips.rows.length <= 2 * rest ? strips : machinePanel(scene, rest);
  return [upper, [lower, Math.min(lower.rows.length, rest)]];
}

/** Fills `room` rows, top edges included. The less there is, the fewer panels. */
function overview(scene: Scene, room: number): Placed[] {
  const effect = effectPanel(scene);
  const top: Placed = [effect, effect.rows.length];
  const rest = room - effect.rows.length - 1;
  if (rest < 2) return [[effect, room - 1]];
  if (rest < 4) return [top, [timelinePanel(scene, rest - 1), rest - 1]];
  if (rest < LEAST_ROWS_FOR_ALL_PANELS) {
    const [upper, [lower]] = perCpuPanels(scene, rest - 2);
    return [top, upper, [lower, rest - 2 - upper[1]]];
  }
  const [upper, lower] = perCpuPanels(scene, rest - 3 - LEAST_PROCESS_ROWS);
  return [top, upper, lower, [processesPanel(scene), rest - 3 - upper[1] - lower[1]]];
}

function unframed(scene: Scene, size: Size): Line[] {
  const wide = { ...scene, width: size.columns };
  const effect = effectPanel(wide);
  const top = [
    statusLine(wide, size.columns),
    text(effect.title, "strong"),
    ...effect.rows.map((row) => row()),
  ];
  const bottom = [
    messageRow(wide) ?? text(formatSettings(scene.snapshot)),
    hints(wide, size.columns),
  ];
  return [...top.slice(0, Math.max(0, size.rows - bottom.length)), ...bottom].slice(-size.rows);
}

export function drawDashboard(
  state: State,
  snapshot: Snapshot,
  size: Size,
  colours: Colours,
): Dashboard {
  const scene: Scene = { ...state, snapshot, colours, width: size.columns - FRAME_WIDTH };
  const fit = (lines: Line[]): Line[] => lines.map((line) => truncate(line, size.columns));
  if (size.columns < LEAST_FRAMED_SIZE.columns || size.rows < LEAST_FRAMED_SIZE.rows) {
    return { lines: fit(unframed(scene, size)), rows: 0, maxScroll: 0 };
  }

  const room = size.rows - FIXED_ROWS;
  const rows = room - 1;
  let maxScroll = 0;
  let body: Line[];
  if (scene.page === "overview") {
    body = overview(scene, room).flatMap(([panel, height], index) =>
      drawPanel(scene, panel, height, { isTop: index === 0 }),
    );
  } else {
    const panel = { cpus: cpusPanel, timeline: timelinePanel, processes: processesPanel }[
      scene.page
    ](scene, rows);
    maxScroll = Math.max(0, panel.rows.length - rows);
    body = drawPanel(scene, panel, rows, { isTop: true, first: Math.min(scene.scroll, maxScroll) });
  }
  const tuning = tuningPanel(scene);
  const lines = [
    statusLine(scene, size.columns),
    ...body,
    ...drawPanel(scene, tuning, tuning.rows.length),
    bottomEdge(scene),
  ];
  return { lines: fit(lines), rows, maxScroll };
}
