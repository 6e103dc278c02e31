import {
  DEFAULT_CONFIG_PATH,
  DEFAULT_DOMAIN_MODE,
  DEFAULT_SETTINGS,
} from "../settings/defaults.js";
import type { Bonus, DomainMode, ListenAddress, LoadOptions } from "../settings/types.js";
import { readText } from "./file.js";

/** What the command line gave `load`. */
export interface LoadFlags {
  readonly bonus?: Bonus;
  readonly slice?: number;
  readonly gangs?: boolean;
  readonly domain?: DomainMode;
  readonly metrics?: ListenAddress;
  readonly perfEvent?: string;
  readonly statusGroup?: string;
  readonly config?: string;
  /** False after `--no-tui`. */
  readonly tui?: boolean;
}

async function readConfig(given: string | undefined): Promise<Partial<LoadOptions>> {
  const path = given ?? DEFAULT_CONFIG_PATH;
  const text = await readText(path, given === undefined);
  if (text === undefined) return {};
  const { parseConfig } = await import("./config.js");
  return parseConfig(text, path);
}

/** Flags beat the file, and the file beats the defaults. Each call reads the file anew. */
export async function resolveLoadOptions(flags: LoadFlags): Promise<LoadOptions> {
  const file = await readConfig(flags.config);
  return {
    bonus: flags.bonus ?? file.bonus ?? DEFAULT_SETTINGS.bonus,
    slice_ns: flags.slice ?? file.slice_ns ?? DEFAULT_SETTINGS.slice_ns,
    gangs: flags.gangs ?? file.gangs ?? DEFAULT_SETTINGS.gangs,
    domain: flags.domain ?? file.domain ?? DEFAULT_DOMAIN_MODE,
    metrics: flags.metrics ?? file.metrics,
    perfEvent: flags.perfEvent ?? file.perfEvent,
    statusGroup: flags.statusGroup ?? file.statusGroup,
    tui: flags.tui !== false && file.tui !== false,
    rules: file.rules ?? [],
  };
}
