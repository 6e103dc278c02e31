import { formatWarning, type Warning } from "../base/errors.js";

export function warn(warning: Warning | undefined): void {
  if (warning) process.stderr.write(`warning: ${formatWarning(warning)}\n`);
}
