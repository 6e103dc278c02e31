/** sudo has a PATH of its own, without the folders of nvm and the like. */
import { existsSync } from "node:fs";
import { type Finding, warning } from "../kernel/requirements.js";
import { COMMAND_PATH } from "../base/paths.js";
import { shellQuote } from "../text/escape.js";

/** Not in /usr/local/bin, where npm may have its own link. */
export const LAUNCHER_PATH = "/usr/local/sbin/aggsched";

export const SETUP_AS_ROOT = `sudo ${shellQuote(process.execPath)} ${shellQuote(COMMAND_PATH)} setup`;

const SUDO_FOLDERS = ["/usr/local/bin", "/usr/bin"];

/** Nothing to say if sudo will find the command. */
export function checkSudo(): Finding[] {
  const missing = ["node", "aggsched"].filter(
    (program) => !SUDO_FOLDERS.some((folder) => existsSync(`${folder}/${program}`)),
  );
  if (missing.length === 0 || existsSync(LAUNCHER_PATH)) return [];
  return [warning(`sudo will not find ${missing.join(" or ")}`, `Run once: ${SETUP_AS_ROOT}`)];
}
