import { spawnSync } from "node:child_process";
import { existsSync, realpathSync, rmSync, statSync } from "node:fs";
import { AggschedError, messageOf } from "../base/errors.js";
import { COMMAND_PATH } from "../base/paths.js";
import { DEFAULT_CONFIG_PATH } from "../settings/defaults.js";
import { shellQuote } from "../text/escape.js";
import type { Manual } from "./manual.js";
import { requireNativeParts } from "./native-parts.js";
import { LAUNCHER_PATH, SETUP_AS_ROOT } from "./sudo.js";
import { exampleConfig, isInHome, systemFiles, writeSystemFile } from "./system-files.js";

/** The shell's PATH is not sudo's or systemd's, so the launcher names both in full. */
const PROGRAMS = [process.execPath, COMMAND_PATH];

function localFiles(manual: Manual): Map<string, string> {
  const layout = {
    prefix: "/usr/local",
    command: LAUNCHER_PATH,
    inHome: PROGRAMS.some((path) => isInHome(realpathSync(path))),
  };
  const launcher = `#!/bin/sh\nexec ${PROGRAMS.map(shellQuote).join(" ")} "$@"\n`;
  return systemFiles(layout, manual).set(LAUNCHER_PATH, launcher);
}

/** It may fail: a machine need not have systemd, and the unit need not be there. */
function systemctl(...args: string[]): void {
  spawnSync("systemctl", args, { stdio: "ignore" });
}

function asRoot(suffix: string, change: () => void): void {
  if (process.geteuid?.() !== 0) {
    throw new AggschedError("setup needs root", `Run: ${SETUP_AS_ROOT}${suffix}`);
  }
  process.umask(0o022);
  try {
    change();
  } catch (error) {
    if (error instanceof AggschedError) throw error;
    throw new AggschedError(
      messageOf(error),
      "Make /usr/local and /etc writable, and run it again.",
    );
  }
  systemctl("daemon-reload");
}

export function setUp(manual: Manual): void {
  const files = localFiles(manual);
  if (!existsSync(DEFAULT_CONFIG_PATH)) files.set(DEFAULT_CONFIG_PATH, exampleConfig());
  asRoot("", () => {
    requireNativeParts();
    for (const [path, text] of files) {
      writeSystemFile(path, text);
      console.log(`wrote ${path}`);
    }
  });
  for (const path of PROGRAMS.filter((program) => statSync(program).uid !== 0)) {
    console.error(`warning: root will run ${path}, which another user owns and can change`);
  }
  console.log("\nTo start it now and at boot: sudo systemctl enable --now aggsched");
}

export function removeSetup(manual: Manual): void {
  const paths = [...localFiles(manual).keys()].filter((path) => existsSync(path));
  asRoot(" --remove", () => {
    if (paths.length > 0) systemctl("disable", "--now", "aggsched.service");
    for (const path of paths) {
      rmSync(path);
      console.log(`removed ${path}`);
    }
  });
}
