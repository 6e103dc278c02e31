import { formatTable } from "../../src/text/table.js";
import { formatCpus, rowsOf } from "./judge.js";
import type { Mix } from "./mix.js";
import type { Verdict } from "./trial.js";

const FIGURES = [
  "Exact CPUs",
  "Stock",
  "Tested",
  "Stock wait ms",
  "Tested",
  "Stock steps/s",
  "Tested",
];

/** JSON that `--file` reads, with a line for each cgroup and load. */
export function formatMix({ cpus, cgroups, loads }: Mix): string {
  const list = (items: readonly object[]) =>
    `[${items.map((item) => `\n  ${JSON.stringify(item)}`).join(",")}]`;
  return `{"cpus":${cpus},\n "cgroups":${list(cgroups)},\n "loads":${list(loads)}}`;
}

function formatFigures({ mix, figures }: Verdict): string {
  return formatTable(
    [{ title: "" }, ...FIGURES.map((title) => ({ title, align: "right" as const }))],
    rowsOf(mix, figures).map(({ load, subject, exact, stock, tested }) => [
      `${subject}, ${load.kind}`,
      ...[exact, stock.cpus, tested.cpus].map(formatCpus),
      ...[stock, tested].map(({ longest_wait_ms }) => longest_wait_ms.toFixed(1)),
      ...[stock, tested].map(({ steps_per_s }) => steps_per_s.toFixed(0)),
    ]),
  );
}

export function formatResult(label: string, { result, misses }: Verdict): string {
  const lines = misses.map(({ target, subject, detail }) => `  ${target}: ${subject} ${detail}`);
  return [`${label}: ${result}`, ...lines].join("\n");
}

export function formatVerdict(label: string, verdict: Verdict): string {
  return [formatResult(label, verdict), formatMix(verdict.mix), formatFigures(verdict), ""].join(
    "\n",
  );
}
