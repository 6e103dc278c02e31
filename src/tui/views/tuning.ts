import { PAPER_BONUSES } from "../../settings/defaults.js";
import { formatBonus, formatDuration } from "../../settings/format.js";
import { FIELDS } from "../fields.js";
import { aroundLastChange } from "../history.js";
import { blank, foreignText, join, joinFitting, text, widthOf, type Line } from "../line.js";
import type { Panel, Scene } from "./scene.js";

function fieldsRow({ snapshot, field: chosen, width }: Scene): Line {
  const cells = FIELDS.map((field) =>
    field === chosen
      ? [...text(`${field.label} `, "strong"), ...text(`‹${field.show(snapshot)}›`, "selected")]
      : [...text(`${field.label} `, "muted"), ...text(` ${field.show(snapshot)} `, "strong")],
  );
  const row = join(cells, blank(width >= 64 ? 3 : 1));
  return widthOf(row) <= width ? row : join(cells.slice(FIELDS.indexOf(chosen)));
}

function presetsRow({ snapshot, width }: Scene): Line {
  const presets = PAPER_BONUSES.map(formatBonus).map((bonus, index) => [
    ...text(String(index + 1), "key"),
    ...(bonus === formatBonus(snapshot.bonus)
      ? text(`[${bonus}]`, "strong")
      : text(` ${bonus} `, "muted")),
  ]);
  return joinFitting(presets, blank(width >= 64 ? 2 : 1), width);
}

/** The prompt or a notice, while there is one. */
export function messageRow({ typed, field, notice, width }: Scene): Line | undefined {
  if (typed === undefined)
    return notice && foreignText(notice.text, notice.isError ? "bad" : "good");
  const prompt = [...text(`${field.label}: `, "key"), ...text(typed, "strong"), ...text("█")];
  return joinFitting([prompt, text(`such as ${field.example}`, "muted")], blank(3), width);
}

function caption({ history }: Scene): Line | undefined {
  const before = aroundLastChange(history)?.before.at(-1)?.settings;
  return (
    before &&
    text(`before: ${formatBonus(before.bonus)}, slice ${formatDuration(before.slice_ns)}`, "muted")
  );
}

export function tuningPanel(scene: Scene): Panel {
  return {
    title: "Bonuses and slice",
    caption: caption(scene),
    rows: [() => fieldsRow(scene), () => messageRow(scene) ?? presetsRow(scene)],
  };
}
