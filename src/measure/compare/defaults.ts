import { bonusOf, DEFAULT_SETTINGS, NO_BONUS } from "../../settings/defaults.js";
import type { Bonus } from "../../settings/types.js";

/** No aggregation, time aggregation alone, the default, and more of it. */
export const COMPARED_BONUSES: readonly Bonus[] = [
  NO_BONUS,
  bonusOf(5_000_000, 0, 0),
  DEFAULT_SETTINGS.bonus,
  bonusOf(20_000_000, 20_000_000, 20_000_000),
];

export const COMPARE_ROUNDS = 10;
