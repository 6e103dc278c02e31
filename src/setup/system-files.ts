/** What both `make install` and `aggsched setup` put outside the package's own folder. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { EXAMPLE_CONFIG_PATH, UNIT_PATH } from "../base/paths.js";
import { bashCompletion, fishCompletion, zshCompletion } from "./completions.js";
import { manPage } from "./man-page.js";
import type { Manual } from "./manual.js";

export interface Layout {
  readonly prefix: string;
  /** What the unit runs. */
  readonly command: string;
  /** Node or the package is in a home folder, which the unit must then let the service read. */
  readonly inHome: boolean;
}

export function isInHome(path: string): boolean {
  return /^(\/var)?\/(home|root)\//.test(path);
}

export function exampleConfig(): string {
  return readFileSync(EXAMPLE_CONFIG_PATH, "utf8");
}

function unit({ command, inHome }: Layout): string {
  const text = readFileSync(UNIT_PATH, "utf8").replaceAll("/usr/bin/aggsched", command);
  if (!inHome) return text;
  return text
    .replace("ProtectHome=yes", "ProtectHome=read-only")
    .replace(/^CapabilityBoundingSet=.*/m, "$& CAP_DAC_READ_SEARCH");
}

/** Contents by path. The configuration is not among them, as it belongs to the user. */
export function systemFiles(layout: Layout, manual: Manual): Map<string, string> {
  const { commands } = manual;
  const share = `${layout.prefix}/share`;
  return new Map([
    [`${layout.prefix}/lib/systemd/system/aggsched.service`, unit(layout)],
    [`${share}/man/man8/aggsched.8`, manPage(manual, exampleConfig())],
    [`${share}/bash-completion/completions/aggsched`, bashCompletion(commands)],
    [`${share}/zsh/site-functions/_aggsched`, zshCompletion(commands)],
    [`${share}/fish/vendor_completions.d/aggsched.fish`, fishCompletion(commands)],
  ]);
}

/** Replaces a link at `path`, and does not write through it. */
export function writeSystemFile(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  rmSync(path, { force: true });
  writeFileSync(path, text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
}
