import type { ReactNode } from "react";
import { busyCgroups, CgroupsPanel } from "./cgroups.js";
import { cpuLanes, CpusPanel, domainLanes, DomainsPanel } from "./cpus.js";
import { EffectPanel, effectTable } from "./effect.js";
import { JobsPanel, jobsTable } from "./jobs.js";
import { useScene, type Scene } from "./scene.js";
import { MachinePanel, mapMachine, timelineLanes, TimelinePanel } from "./timeline.js";

/** Of the rows, the jobs have this part before any other panel, and whatever those leave. */
const JOBS_SHARE = 0.45;
/** So that the panels below stay put while a few jobs come and go. */
const STEADY_JOB_ROWS = 4;
/** A top edge and one row. */
const LEAST_PANEL_ROWS = 2;
/** A top edge, a domain and two CPUs. */
const LEAST_CPU_ROWS = 4;

/** Some panels, and the rows that they fill with their top edges. */
interface Part {
  readonly rows: number;
  readonly panels: ReactNode;
}

const NOTHING: Part = { rows: 0, panels: null };

function effectPart(scene: Scene, room: number): Part {
  if (room < LEAST_PANEL_ROWS) return NOTHING;
  const whole = effectTable(scene);
  const table = room - 1 - whole.rows.length < LEAST_CPU_ROWS ? effectTable(scene, true) : whole;
  const height = Math.min(table.rows.length, room - 1);
  return { rows: height + 1, panels: <EffectPanel {...table} height={height} /> };
}

/** A row for each CPU if they fit, if need be at the cost of the timeline, or else for each domain. */
function picksPart(scene: Scene, room: number): Part {
  if (room < LEAST_PANEL_ROWS) return NOTHING;
  const half = Math.floor(room / 2);
  const cpus = cpuLanes(scene, half);
  if (cpus.length < room) {
    return { rows: cpus.length + 1, panels: <CpusPanel lanes={cpus} height={cpus.length} /> };
  }
  const spare = Math.max(1, room - 2 - mapMachine(scene, 0).rows.length);
  const domains = domainLanes(scene, spare);
  const height = Math.min(domains.length + Number(domains.count === 1), spare);
  return { rows: height + 1, panels: <DomainsPanel lanes={domains} height={height} /> };
}

/** A strip for each CPU, or a cell for each where the strips are far too tall. */
function timelinePart(scene: Scene, room: number): Part {
  if (room < LEAST_PANEL_ROWS) return NOTHING;
  const strips = timelineLanes(scene, room - 1);
  const map = strips.length > 2 * (room - 1) ? mapMachine(scene, room - 1) : undefined;
  const height = Math.min((map?.rows ?? strips).length, room - 1);
  const panels = map ? (
    <MachinePanel map={map} height={height} />
  ) : (
    <TimelinePanel lanes={strips} height={height} />
  );
  return { rows: height + 1, panels };
}

function cgroupsPart(scene: Scene, room: number): Part {
  if (room < LEAST_PANEL_ROWS || busyCgroups(scene).length === 0) return NOTHING;
  return { rows: room, panels: <CgroupsPanel height={room - 1} /> };
}

/** The panels take their rows from the top down, and one that finds too few is left out. */
export function Overview({ rows }: { readonly rows: number }): ReactNode {
  const scene = useScene();
  const jobs = jobsTable(scene);
  const wanted = Math.max(STEADY_JOB_ROWS, jobs.rows.length);
  const granted = Math.min(wanted, Math.floor(rows * JOBS_SHARE));
  let room = rows - 1 - granted;
  const place = (part: Part): ReactNode => {
    room -= part.rows;
    return part.panels;
  };
  const effect = place(effectPart(scene, room));
  const picks = place(picksPart(scene, room));
  const timeline = place(timelinePart(scene, room));
  const cgroups = place(cgroupsPart(scene, room - (wanted - granted)));
  return (
    <>
      <JobsPanel {...jobs} isTop height={granted + room} />
      {effect}
      {picks}
      {timeline}
      {cgroups}
    </>
  );
}
