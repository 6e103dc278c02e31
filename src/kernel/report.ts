import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf } from "../base/errors.js";

/**
 * Saves a long text from the kernel, and returns a sentence that says where. Only the owner may
 * read it, as it can hold kernel addresses.
 */
export function saveReport(title: string, text: string): string {
  try {
    // systemd sets this for a unit with LogsDirectory=, whose /tmp does not outlive it.
    const directory = process.env.LOGS_DIRECTORY ?? mkdtempSync(join(tmpdir(), "aggsched-"));
    const time = new Date().toISOString().replaceAll(":", "");
    const path = join(directory, `${title.replaceAll(" ", "-")}-${time}.txt`);
    writeFileSync(path, text, { mode: 0o600, flag: "wx" });
    return `The whole ${title} is in ${path}`;
  } catch (error) {
    return `The ${title} could not be saved: ${messageOf(error)}`;
  }
}
