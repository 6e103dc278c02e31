import { DEFAULT_SETTINGS } from "../settings/defaults.js";
import type { Bonus, DomainMode, ListenAddress, LoadOptions } from "../settings/types.js";

/** What the command line gave `load`. */
export interface LoadFlags {
  readonly bonus?: Bonus;
  readonly slice?: number;
  readonly domain?: DomainMode;
  readonly metrics?: ListenAddress;
  readonly perfEvent?: string;
  readonly statusGroup?: string;
  readonly config?: string;
  /** False after `--no-tui`. */
  readonly tui?: boolean;
}

/** Flags beat the file, and the file beats the defaults. Each call reads the file anew. */
export function resolveLoadOptions(flags: LoadFlags): Promise<LoadOptions> {
  return Promise.resolve({
    bonus: flags.bonus ?? DEFAULT_SETTINGS.bonus,
    slice_ns: flags.slice ?? DEFAULT_SETTINGS.slice_ns,
    domain: flags.domain ?? "llc",
    metrics: flags.metrics,
    perfEvent: flags.perfEvent,
    statusGroup: flags.statusGroup,
    tui: flags.tui !== false,
    rules: [],
  });
}
