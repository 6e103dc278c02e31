import { MAX_BONUS_NS, MAX_SLICE_NS, MIN_SLICE_NS } from "../settings/defaults.js";
import { formatBonusValue, formatDuration } from "../settings/format.js";
import { parseBonus, parseBonusValue, parseSlice } from "../settings/parse.js";
import type { Bonus, Settings } from "../settings/types.js";

/** One setting that the keys can turn. */
export interface Field {
  readonly label: string;
  /** What to type, for the prompt. */
  readonly example: string;
  show(settings: Settings): string;
  step(settings: Settings, direction: 1 | -1): Partial<Settings>;
  /** Throws a `UsageError` for bad text. */
  parse(settings: Settings, typed: string): Partial<Settings>;
}

const DECADES_NS = [1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

function ladder(multiples: readonly number[], lowestNs: number, highestNs: number): number[] {
  const rungs = DECADES_NS.flatMap((decade) => multiples.map((multiple) => multiple * decade));
  return [lowestNs, ...rungs.filter((ns) => ns > lowestNs && ns < highestNs), highestNs];
}

// Both hold the default, so a step can be taken back with the opposite one.
const BONUS_LADDER_NS = ladder([1, 2, 5], 0, MAX_BONUS_NS);
const SLICE_LADDER_NS = ladder([1, 2, 3, 5], MIN_SLICE_NS, MAX_SLICE_NS);

function climb(rungs: readonly number[], ns: number, direction: 1 | -1): number {
  return (
    (direction > 0 ? rungs.find((rung) => rung > ns) : rungs.findLast((rung) => rung < ns)) ?? ns
  );
}

function bonusField(label: string, key: keyof Bonus): Field {
  return {
    label,
    example: "2M, 500us, or all three as 5M,0,0",
    show: ({ bonus }) => formatBonusValue(bonus[key]),
    step: ({ bonus }, direction) => ({
      bonus: { ...bonus, [key]: climb(BONUS_LADDER_NS, bonus[key], direction) },
    }),
    parse: ({ bonus }, typed) => ({
      bonus: typed.includes(",") ? parseBonus(typed) : { ...bonus, [key]: parseBonusValue(typed) },
    }),
  };
}

export const FIRST_FIELD = bonusField("time", "time_ns");

export const FIELDS: readonly Field[] = [
  FIRST_FIELD,
  bonusField("global-time", "global_time_ns"),
  bonusField("global", "global_ns"),
  {
    label: "slice",
    example: "3ms or 500us",
    show: ({ slice_ns }) => formatDuration(slice_ns),
    step: ({ slice_ns }, direction) => ({ slice_ns: climb(SLICE_LADDER_NS, slice_ns, direction) }),
    parse: (_, typed) => ({ slice_ns: parseSlice(typed) }),
  },
];
