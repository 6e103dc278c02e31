import { countOf, formatUptime } from "../../text/figures.js";
import {
  blank,
  foreignText,
  join,
  joinFitting,
  left,
  text,
  truncate,
  widthOf,
  type Line,
} from "../line.js";
import type { Panel, Scene } from "./scene.js";

/** The cells that the frame takes from each row: a bar and a space on each side. */
export const FRAME_WIDTH = 4;

const BAR = text("│", "border");

function rule(width: number): Line {
  return text("─".repeat(Math.max(0, width)), "border");
}

/** `start` and `end` set into a horizontal edge; `end` is dropped if both do not fit. */
function edge(corners: string, start: Line, end: Line, width: number): Line {
  const first = [...blank(1), ...truncate(start, width), ...blank(1)];
  const room = width + 2 - widthOf(first);
  const last = end.length > 0 && widthOf(end) + 2 <= room ? [...blank(1), ...end, ...blank(1)] : [];
  return [
    ...text(corners.charAt(0), "border"),
    ...first,
    ...rule(room - widthOf(last)),
    ...last,
    ...text(corners.charAt(1), "border"),
  ];
}

/** The headings from column `from` on, with the edge running through their wider gaps. */
function headingsFrom(headings: Line, from: number, width: number): Line {
  const line: Line[] = [];
  let [at, drawn] = [0, from];
  const gap = (cells: number): Line =>
    cells > 2 ? [...blank(1), ...rule(cells - 2), ...blank(1)] : blank(cells);
  for (const span of headings) {
    if (span.text.trim() !== "" && at > drawn && at + span.width <= width) {
      // The title's own space comes before the first gap.
      line.push(drawn === from ? [...rule(at - drawn - 1), ...blank(1)] : gap(at - drawn), [span]);
      drawn = at + span.width;
    }
    at += span.width;
  }
  return line.flat();
}

/** A panel's top edge and `height` rows of it, from the row `first` on. */
export function drawPanel(
  scene: Scene,
  panel: Panel,
  height: number,
  { first = 0, isTop = false } = {},
): Line[] {
  const { width } = scene;
  const total = panel.rows.length;
  const position =
    total > height && height > 0 ? `${first + 1}-${first + height}/${total}` : undefined;
  const title = join([text(panel.title, "strong"), position ? text(position, "muted") : []]);
  const headings = headingsFrom(panel.headings ?? [], widthOf(title) + 1, width);
  const rows = Array.from({ length: height }, (_, index) =>
    join([BAR, left(panel.rows[first + index]?.() ?? [], width), BAR]),
  );
  return [edge(isTop ? "╭╮" : "├┤", join([title, headings]), panel.caption ?? [], width), ...rows];
}

function hint(key: string, meaning: string): Line {
  return join([text(key, "key"), text(meaning, "muted")]);
}

/** The most important first, since the last are dropped on a narrow screen. */
export function hints({ typed, quit, page }: Scene, width: number): Line {
  const parts =
    typed !== undefined
      ? [hint("enter", "apply"), hint("esc", "cancel")]
      : [
          quit === "unload"
            ? join([text("q", "key"), text("unload", "warning")])
            : hint("q", "leave"),
          hint("?", "help"),
          hint("←→", "choose"),
          hint("↑↓", "step"),
          hint("enter", "type"),
          hint("u", "undo"),
          ...(page === "overview"
            ? [hint("tab", "more")]
            : [hint("tab", "next"), hint("jk", "scroll")]),
        ];
  return joinFitting(parts, blank(width >= 84 || page === "overview" ? 2 : 1), width);
}

export function bottomEdge(scene: Scene): Line {
  return edge("╰╯", hints(scene, scene.width), [], scene.width);
}

export function statusLine({ snapshot, quit }: Scene, width: number): Line {
  const { state, domains, domain_source, tables, overrides, reattachments } = snapshot;
  const name = join([
    text(" aggsched", "key"),
    text(`● ${state}`, state === "enabled" ? "good" : "warning"),
  ]);
  const online = snapshot.cpus.filter((cpu) => cpu.domain !== null).length;
  const domainKind = {
    llc: "cache domain",
    cluster: "cluster",
    package: "package",
    node: "NUMA node",
    system: "system domain",
  }[domain_source];
  const facts = [
    name,
    tables.overflow_threads > 0
      ? text(`${countOf(tables.overflow_threads, "thread")} over the limit`, "bad")
      : [],
    text(`${countOf(online, "CPU")} in ${countOf(domains.length, domainKind)}`, "muted"),
    domain_source !== "llc" && domain_source !== "system"
      ? text("no cache information", "warning")
      : [],
    overrides.length > 0 ? text(`${overrides.length} with own bonus`, "warning") : [],
    text(`up ${formatUptime(snapshot.uptime_ms)}`, "muted"),
    reattachments > 0 ? text(countOf(reattachments, "reattachment"), "muted") : [],
    foreignText(`Linux ${snapshot.build.kernel}`, "muted"),
    text(quit === "unload" ? "q unloads the scheduler" : "q leaves it running", "muted"),
  ];
  return joinFitting(facts, text(" · ", "border"), width);
}
