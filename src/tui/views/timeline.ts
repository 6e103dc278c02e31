import { formatDuration } from "../../settings/format.js";
import { blank, join, text, widthOf, type Line } from "../line.js";
import type { Panel, Scene } from "./scene.js";
import { cpuLabel, domainLabel, inColumns, runningOn, splitWidth, strip } from "./widgets.js";

const LEAST_STRIP_WIDTH = 44;

/** A strip per CPU and a cell per sample, newest on the right. */
export function timelinePanel(scene: Scene, height: number): Panel {
  const { domains, timeline } = scene.snapshot;
  const samples = new Map(timeline?.cpus.map(({ cpu, pids }) => [cpu, pids]));
  const members = domains.flatMap(({ cpus, leader }) => cpus.map((cpu) => ({ cpu, leader })));
  const columns = splitWidth(scene.width, LEAST_STRIP_WIDTH, Math.ceil(members.length / height));
  const room = Math.max(1, columns.width - widthOf(cpuLabel(scene, 0, false)) - 1);
  const cells = Math.min(room, timeline?.cpus[0]?.pids.length ?? room);
  const rows = members.map(
    ({ cpu, leader }) =>
      (): Line =>
        join([
          cpuLabel(scene, cpu, cpu === leader),
          strip(scene, samples.get(cpu)?.slice(-cells) ?? []),
        ]),
  );
  const spanNs = cells * (timeline?.period_ms ?? 0) * 1e6;
  return {
    title: "Timeline",
    caption: text(`the last ${formatDuration(spanNs, 2)}`, "muted"),
    rows: inColumns(rows, columns),
  };
}

/** Fills rows with the blocks, and breaks none. */
function flow(blocks: readonly Line[], gap: Line, width: number): Line[] {
  const rows: Line[] = [];
  for (const block of blocks) {
    const extended = join([rows.at(-1) ?? [], block], gap);
    if (rows.length > 0 && widthOf(extended) <= width) rows[rows.length - 1] = extended;
    else rows.push(block);
  }
  return rows;
}

/** A cell per CPU, domain by domain, for when the strips do not fit. */
export function machinePanel(scene: Scene, height: number): Panel {
  const { domains, cpus } = scene.snapshot;
  const running = new Map(cpus.map((cpu) => [cpu.cpu, runningOn(scene, cpu)?.pid ?? 0]));
  const room = scene.width - widthOf(domainLabel(scene, 0)) - 1;
  const blocks = domains.flatMap(({ id, cpus }) =>
    Array.from({ length: Math.ceil(cpus.length / room) }, (_, part) => {
      const pids = cpus.slice(part * room, (part + 1) * room).map((cpu) => running.get(cpu) ?? 0);
      return { label: domainLabel(scene, id), cells: strip(scene, pids) };
    }),
  );
  let rows = flow(
    blocks.map(({ label, cells }) => join([label, cells])),
    blank(2),
    scene.width,
  );
  if (rows.length > height)
    rows = flow(
      blocks.map(({ cells }) => cells),
      blank(1),
      scene.width,
    );
  return {
    title: "Running now",
    caption: text("a cell per CPU, a block per domain", "muted"),
    rows: rows.map((row) => () => row),
  };
}
