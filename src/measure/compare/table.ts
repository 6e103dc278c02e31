import { describeMachine } from "../machine.js";
import { CONFIDENCE, formatRatio } from "../statistics.js";
import { NO_BONUS } from "../../settings/defaults.js";
import { formatBonus, formatDuration } from "../../settings/format.js";
import { escapeText } from "../../text/escape.js";
import { countOf } from "../../text/figures.js";
import { formatTable } from "../../text/table.js";
import { type CompareResult, IN_TURN, type SettingResult } from "./result.js";

const VERDICTS: Record<SettingResult["verdict"], string> = {
  baseline: "",
  faster: "faster",
  slower: "slower",
  unclear: "within the noise",
};

/** Below this, starting the command is much of what is timed. */
const SHORT_RUN_NS = 100e6;

function answer({ settings, best }: CompareResult): string[] {
  const winner = settings.find((setting) => setting.name === best?.name);
  if (!best || !winner) {
    const unclear = settings.some((setting) => setting.verdict === "unclear");
    return [
      "Nothing beats the stock scheduler beyond the noise. Keep it for this command.",
      ...(unclear ? ["More --rounds, or a quieter machine, would show smaller differences."] : []),
    ];
  }
  const saving = (100 * (1 - winner.ratio.value)).toFixed(1);
  return [
    ...(best.name === formatBonus(NO_BONUS)
      ? ["The best setting has no bonus, so its gain does not come from aggregation."]
      : []),
    `${best.name} took ${saving}% less time than the stock scheduler. To use it:`,
    `  ${best.load}`,
  ];
}

function inTurnAnswer({ settings, in_turn }: CompareResult): string[] {
  if (!in_turn?.fastest) return [];
  const runnerUp = Math.min(...settings.map((setting) => setting.ratio.value));
  const saving = (100 * (1 - in_turn.ratio.value / runnerUp)).toFixed(1);
  return [
    `Running them in turn is faster than every setting: it took ${saving}% less time than the best.`,
    "Do that if you can. If they must run at once:",
  ];
}

export function formatCompareTable(result: CompareResult): string {
  const { machine, command, beside, user, method, settings, in_turn } = result;
  const rows = settings.map(({ name, median_ns, ratio, verdict }) => [
    name,
    formatDuration(median_ns, 4),
    verdict === "baseline" ? "" : formatRatio(ratio, 3),
    VERDICTS[verdict],
  ]);
  if (in_turn) {
    rows.push([IN_TURN, formatDuration(in_turn.median_ns, 4), formatRatio(in_turn.ratio, 3), ""]);
  }
  const columns = [
    { title: "Setting" },
    { title: "Median", align: "right" },
    { title: "Ratio to stock" },
    { title: "" },
  ] as const;
  const jobs =
    beside.length > 0 ? `${method.copies * (1 + beside.length)} jobs` : `${method.copies} copies`;
  const short = settings.some((setting) => setting.median_ns < SHORT_RUN_NS);
  return [
    escapeText(`Command${user === null ? "" : `, as ${user}`}: ${command.join(" ")}`),
    ...beside.map((line) => escapeText(`Beside it: ${line}`)),
    ...describeMachine(machine),
    `${countOf(method.rounds, "round")}; the intervals hold together at ${CONFIDENCE * 100}% confidence.`,
    "",
    formatTable(columns, rows),
    "",
    ...(in_turn
      ? [`Each setting ran ${jobs} at once; "${IN_TURN}" ran them one after another.`]
      : []),
    ...(short ? ["The command is so short that this mostly times its start."] : []),
    ...inTurnAnswer(result),
    ...answer(result),
  ].join("\n");
}
