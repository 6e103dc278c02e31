import { isDeepStrictEqual } from "node:util";
import type { Warning } from "../base/errors.js";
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

const FLAG_OF_OPTION = {
  bonus: "bonus",
  slice_ns: "slice",
  gangs: "gangs",
  domain: "domain",
  metrics: "metrics",
  perfEvent: "perfEvent",
  statusGroup: "statusGroup",
} as const;

function beatenByFlags(file: Partial<LoadOptions>, flags: LoadFlags): Warning[] {
  return Object.entries(FLAG_OF_OPTION).flatMap(([option, flag]) => {
    const [written, given] = [file[option as keyof LoadOptions], flags[flag]];
    if (written === undefined || given === undefined) return [];
    if (isDeepStrictEqual(written, given)) return [];
    const name = flag.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
    return {
      message: `the file's ${name.replace("-", "_")} is ignored, as load was given --${name}`,
      remedy: "To use the file's, start it without the flag.",
    };
  });
}

/** Who types a flag sees it refused. For a service, nobody is there to try again. */
function requiredBy(flags: LoadFlags): LoadOptions["required"] {
  if (process.env.NOTIFY_SOCKET) return [];
  return (["metrics", "statusGroup"] as const).filter((flag) => flags[flag] !== undefined);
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
    required: requiredBy(flags),
    warnings: [...(file.warnings ?? []), ...beatenByFlags(file, flags)],
  };
}
