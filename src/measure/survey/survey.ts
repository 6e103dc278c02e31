/** `aggsched survey`, from flags to output. */
import { STOP_SIGNALS } from "../../base/interrupt.js";
import { formatDuration } from "../../settings/format.js";
import { compareSurveys, formatComparison } from "./against.js";
import { type SurveyRequest, takeSurvey } from "./take.js";
import { formatSurvey } from "./text.js";

export interface SurveyFlags {
  /** In ns. */
  readonly duration: number;
  readonly pid?: readonly number[];
  readonly cgroup?: string;
  readonly against?: string;
  readonly json?: boolean;
}

export async function survey(
  flags: SurveyFlags,
  askForQuotas: SurveyRequest["askForQuotas"],
): Promise<void> {
  const earlier =
    flags.against === undefined
      ? undefined
      : await (await import("./earlier.js")).readEarlierSurvey(flags.against);
  const stop = new AbortController();
  for (const signal of STOP_SIGNALS) process.once(signal, () => stop.abort());
  if (process.stderr.isTTY) {
    console.error(`Watching for ${formatDuration(flags.duration)}; Ctrl-C ends it early.`);
  }
  const result = await takeSurvey({
    scope: { pids: flags.pid ?? [], cgroup: flags.cgroup ?? null },
    durationMs: flags.duration / 1e6,
    signal: stop.signal,
    askForQuotas,
  });
  const against = earlier && compareSurveys(earlier, result);
  if (flags.json) return console.log(JSON.stringify({ ...result, against }, null, 2));
  if (against) console.log(`${formatComparison(against, result)}\n`);
  console.log(formatSurvey(result));
}
