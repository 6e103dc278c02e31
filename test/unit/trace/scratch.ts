import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A path in a folder of its own, which goes when the test ends. */
export function scratchFile() {
  const folder = mkdtempSync(join(tmpdir(), "aggsched-trace-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, "picks.trace");
}
