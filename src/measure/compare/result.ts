/** What `aggsched compare --json` prints, and how times become an answer. */
import type { Machine } from "../machine.js";
import { settingName, type SwitchOptions } from "../scheduler-switch.js";
import { CONFIDENCE, median, type Ratio, ratioOf } from "../statistics.js";
import { DEFAULT_DOMAIN_MODE, DEFAULT_SETTINGS } from "../../settings/defaults.js";
import { formatDuration } from "../../settings/format.js";
import type { Bonus } from "../../settings/types.js";

export const COMPARE_FORMAT = { format: "aggsched-compare", version: 1 } as const;

export const IN_TURN = "in turn";

export interface Timings {
  readonly bonus: Bonus | null;
  /** One per round. */
  readonly times_ns: readonly number[];
}

export interface SettingResult extends Timings {
  readonly name: string;
  readonly median_ns: number;
  readonly ratio: Ratio;
  /** `unclear` when the interval includes 1. */
  readonly verdict: "baseline" | "faster" | "slower" | "unclear";
}

export interface Judgement {
  /** The stock scheduler first. */
  readonly settings: readonly SettingResult[];
  /** Null when nothing beats the stock scheduler beyond the noise. */
  readonly best: { readonly name: string; readonly load: string } | null;
  /** The jobs one after another, under the stock scheduler. Only with several jobs. */
  readonly in_turn?: Pick<SettingResult, "times_ns" | "median_ns" | "ratio"> & {
    /** It beats every setting, the stock scheduler too, beyond the noise. */
    readonly fastest: boolean;
  };
}

export interface CompareResult extends Readonly<typeof COMPARE_FORMAT>, Judgement {
  readonly machine: Machine;
  readonly command: readonly string[];
  /** The shell commands that ran beside it. */
  readonly beside: readonly string[];
  /** Who ran sudo, and so the command; otherwise null. */
  readonly user: string | null;
  readonly method: SwitchOptions & { readonly rounds: number; readonly copies: number };
}

function verdictOf({ interval }: Ratio): SettingResult["verdict"] {
  if (interval && interval[1] < 1) return "faster";
  return interval && interval[0] > 1 ? "slower" : "unclear";
}

function loadLine(bonus: string, { slice_ns, domain }: SwitchOptions): string {
  return [
    `sudo aggsched load --bonus ${bonus}`,
    ...(slice_ns === DEFAULT_SETTINGS.slice_ns ? [] : [`--slice ${formatDuration(slice_ns)}`]),
    ...(domain === DEFAULT_DOMAIN_MODE ? [] : [`--domain ${domain}`]),
  ].join(" ");
}

/** `timings` begins with the stock scheduler's. */
export function judge(
  timings: readonly Timings[],
  options: SwitchOptions,
  inTurnNs?: readonly number[],
): Judgement {
  const stock = timings[0]?.times_ns ?? [];
  // Each setting is one more chance for noise to win, so the intervals share the risk (Bonferroni).
  const confidence = 1 - (1 - CONFIDENCE) / (timings.length - 1);
  const settings = timings.map(({ bonus, times_ns }): SettingResult => {
    const ratio = ratioOf(times_ns, stock, confidence);
    const verdict = bonus ? verdictOf(ratio) : "baseline";
    return {
      name: settingName(bonus),
      bonus,
      median_ns: median(times_ns),
      ratio,
      verdict,
      times_ns,
    };
  });
  const [best] = settings
    .filter((setting) => setting.verdict === "faster")
    .sort((a, b) => a.ratio.value - b.ratio.value);
  return {
    settings,
    best: best ? { name: best.name, load: loadLine(best.name, options) } : null,
    ...(inTurnNs && {
      in_turn: {
        times_ns: inTurnNs,
        median_ns: median(inTurnNs),
        ratio: ratioOf(inTurnNs, stock, confidence),
        fastest: timings.every(
          ({ times_ns }) => verdictOf(ratioOf(inTurnNs, times_ns)) === "faster",
        ),
      },
    }),
  };
}
