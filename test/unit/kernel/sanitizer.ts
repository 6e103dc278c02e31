import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { ADDON_PATH } from "../../../src/base/paths.js";

export const EXERCISE_PATH = fileURLToPath(new URL("exercise-addon.js", import.meta.url));
export const SANITIZED_ADDON_PATH = ADDON_PATH.replace(/\.node$/, "-asan.node");

/** Node itself is not instrumented, so the sanitizer's runtime has to be loaded ahead of it. */
export function sanitizerEnvironment() {
  const runtime = execFileSync("cc", ["-print-file-name=libasan.so"], { encoding: "utf8" }).trim();
  return { LD_PRELOAD: runtime, ASAN_OPTIONS: "detect_leaks=1" };
}
