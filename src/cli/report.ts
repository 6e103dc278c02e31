import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { cpus, machine, release, version } from "node:os";
import { messageOf } from "../base/errors.js";
import { VERSION } from "../base/paths.js";
import { readText as readConfigText } from "../config/file.js";
import { findLatestReport } from "../kernel/report.js";
import { readText } from "../kernel/sysfs.js";
import { DEFAULT_CONFIG_PATH } from "../settings/defaults.js";
import { escapeText } from "../text/escape.js";
import { examine } from "./doctor.js";
import { readStatus } from "./status.js";

const LOG_LINES = 200;
const COMMAND_TIMEOUT_MS = 20_000;

function outputOf(program: string, ...args: string[]): string {
  return execFileSync(program, args, {
    encoding: "utf8",
    timeout: COMMAND_TIMEOUT_MS,
    maxBuffer: 1 << 26,
    stdio: ["ignore", "pipe", "pipe"],
  });
}

function describeSystem(): string {
  const system = /^PRETTY_NAME="?(.*?)"?$/m.exec(readText("/etc/os-release") ?? "")?.[1];
  return [
    `aggsched ${VERSION}, Node ${process.version}`,
    `Linux ${release()} ${version()} ${machine()}, ${system ?? "unknown distribution"}`,
    `${cpus().length} CPUs: ${cpus()[0]?.model}`,
  ].join("\n");
}

function kernelLog(): string {
  const lines = outputOf("dmesg").split("\n");
  const first = lines.findIndex((line) => line.includes("sched_ext"));
  return first < 0 ? "" : lines.slice(first).slice(-LOG_LINES).join("\n");
}

function latestSaved(): string {
  const path = findLatestReport();
  return path ? `${path}\n${readFileSync(path, "utf8")}` : "";
}

/** Leaves backslashes alone, so that the JSON and the configuration can be read back. */
function harmless(text: string): string {
  return text.replace(/[^\n\t\\]+/g, escapeText);
}

/** A part that cannot be read says why, and the others go on. */
export async function gatherReport(config: string | undefined): Promise<string> {
  const path = config ?? DEFAULT_CONFIG_PATH;
  const parts: Record<string, () => string | undefined | Promise<string | undefined>> = {
    System: describeSystem,
    Doctor: async () => (await examine(config)).text,
    Configuration: () => readConfigText(path, config === undefined),
    Status: async () => JSON.stringify((await readStatus()).status),
    "Service log": () => outputOf("journalctl", "-q", "-u", "aggsched", "-n", String(LOG_LINES)),
    "Kernel log": kernelLog,
    "Last dump or verifier log": latestSaved,
  };
  let report = "";
  for (const [title, gather] of Object.entries(parts)) {
    const text = await Promise.resolve()
      .then(gather)
      .catch((error: unknown) => `unavailable: ${messageOf(error)}`);
    report += `== ${title}\n${harmless(text?.trimEnd() || "none")}\n\n`;
  }
  return report;
}
