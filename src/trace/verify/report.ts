import { REASONS } from "../../snapshot/counters.js";
import { escapeText } from "../../text/escape.js";
import { formatTable } from "../../text/table.js";
import { UNCHECKED_HELP, type Disagreement, type UncheckedCause } from "./tally.js";
import { total, type Verdict } from "./verify.js";

function formatDisagreement(disagreement: Disagreement): string {
  const { subject, cpu, seq, time_ns, kernel, model, evidence } = disagreement;
  return [
    `Disagreement (${subject}) on CPU ${cpu}, event ${seq}, at ${time_ns} ns`,
    ...[`kernel: ${kernel}`, `model:  ${model}`, ...evidence].map(
      (line) => `  ${escapeText(line)}`,
    ),
  ].join("\n");
}

function formatUnchecked({ unchecked, picks }: Verdict): string {
  const count = total(unchecked);
  const causes = (Object.keys(UNCHECKED_HELP) as UncheckedCause[])
    .filter((cause) => unchecked[cause] > 0)
    .map((cause) => `  ${unchecked[cause]} ${UNCHECKED_HELP[cause]}`);
  const share = count === 0 ? "" : ` (${((100 * count) / picks).toFixed(2)}%)`;
  return [`Picks not checked: ${count}${share}`, ...causes].join("\n");
}

export function formatVerdict(verdict: Verdict): string {
  const { checked, cut_short, disagreements, first_disagreements } = verdict;
  const shown = first_disagreements.length;
  const summary = [
    `Picks checked: ${total(checked)} of ${verdict.picks}`,
    formatUnchecked(verdict),
    `Charges checked: ${verdict.charges_checked}`,
    `Events lost: ${verdict.lost_events}`,
    ...(cut_short === null ? [] : [`The trace ended early: ${escapeText(cut_short)}`]),
    `Disagreements: ${disagreements}${disagreements > shown ? ` (the first ${shown} are above)` : ""}`,
  ];
  return [
    `Recorded on Linux ${escapeText(verdict.kernel)}`,
    ...first_disagreements.map(formatDisagreement),
    formatTable(
      [{ title: "Reason" }, { title: "Picks checked", align: "right" }],
      REASONS.map((reason) => [reason, `${checked[reason]}`]),
    ),
    summary.join("\n"),
  ].join("\n\n");
}
