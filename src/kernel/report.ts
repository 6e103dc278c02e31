import { lstatSync, mkdtempSync, readdirSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf } from "../base/errors.js";
import { listSubdirectories } from "./sysfs.js";

const SERVICE_LOGS_DIRECTORY = "/var/log/aggsched";
const SAVED_NAME = /^[a-z-]+-\d{4}-[\dT.-]+Z\.txt$/;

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

/** The newest text that this user saved. Anybody can make a folder in /tmp, so owners are checked. */
export function findLatestReport(): string | undefined {
  const temporary = listSubdirectories(tmpdir())
    .filter((name) => name.startsWith("aggsched-"))
    .map((name) => join(tmpdir(), name));
  const saved = [SERVICE_LOGS_DIRECTORY, ...temporary]
    .filter((folder) => lstatSync(folder, { throwIfNoEntry: false })?.uid === process.geteuid?.())
    .flatMap((folder) =>
      readdirSync(folder, { withFileTypes: true })
        .filter((entry) => entry.isFile() && SAVED_NAME.test(entry.name))
        .map(({ name }) => join(folder, name)),
    );
  return saved.sort((a, b) => lstatSync(b).mtimeMs - lstatSync(a).mtimeMs)[0];
}
