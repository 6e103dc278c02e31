import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** This file is two folders below the package's root, both in src/ and in dist/. */
function inPackage(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export const ADDON_PATH: string = inPackage("build/aggsched.node");
export const BPF_OBJECT_PATH: string =
  process.env.AGGSCHED_BPF_OBJECT ?? inPackage("build/aggsched.bpf.o");
export const WORKLOAD_PATH: string = inPackage("build/aggsched-workload");
export const COMMAND_PATH: string = inPackage("dist/cli/main.js");
export const LOAD_SCREEN_PATH: string = inPackage("dist/tui/load-screen.js");
export const UNIT_PATH: string = inPackage("packaging/aggsched.service");
export const EXAMPLE_CONFIG_PATH: string = inPackage("packaging/config.toml");
export const NPM_HOOK_PATH: string = inPackage("scripts/npm-hook.sh");

export const VERSION: string = (
  JSON.parse(readFileSync(inPackage("package.json"), "utf8")) as { version: string }
).version;
