import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";

/** Writes the files of /sys and /proc into a folder, and returns it for use as `root`. */
export function machineWith(files: Record<string, string>): string {
  const root = mkdtempSync(join(tmpdir(), "aggsched-machine-"));
  onTestFinished(() => rmSync(root, { recursive: true }), 60_000);
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(root + path), { recursive: true });
    writeFileSync(root + path, `${text}\n`);
  }
  return root;
}
