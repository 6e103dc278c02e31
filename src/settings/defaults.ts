import type { Bonus, DomainMode, Settings } from "./types.js";

/** Each thread may run this far ahead. Beyond it, shares would not even out within seconds. */
export const MAX_BONUS_NS = 20_000_000;
export const MIN_SLICE_NS = 100_000;
export const MAX_SLICE_NS = 100_000_000;

/** What the rule maps hold, less a name's terminator, and a path's with its final slash. */
export const MAX_RULES = 1024;
export const MAX_PATTERN_STATES = 16_384;
export const MAX_NAME_BYTES = 15;
export const MAX_CGROUP_PATH_BYTES = 254;

export function bonusOf(timeNs: number, globalTimeNs: number, globalNs: number): Bonus {
  return { time_ns: timeNs, global_time_ns: globalTimeNs, global_ns: globalNs };
}

export const NO_BONUS: Bonus = bonusOf(0, 0, 0);

export const DEFAULT_SETTINGS: Settings = {
  bonus: bonusOf(5_000_000, 5_000_000, 5_000_000),
  slice_ns: 3_000_000,
  gangs: true,
};

export const DEFAULT_DOMAIN_MODE: DomainMode = "llc";

/** The five settings that the paper measures, in its order. */
export const PAPER_BONUSES: readonly Bonus[] = [
  NO_BONUS,
  bonusOf(4_000, 0, 0),
  bonusOf(4_000, 4_000, 4_000),
  bonusOf(5_000_000, 0, 0),
  bonusOf(5_000_000, 5_000_000, 5_000_000),
];

export const DEFAULT_CONFIG_PATH = "/etc/aggsched/config.toml";
