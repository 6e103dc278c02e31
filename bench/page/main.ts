/**
 * `make performance-page`: writes the page's tables, after taking each run that is not saved yet.
 * Results are kept by the BPF object's hash, so that one page cannot mix two schedulers.
 */
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { messageOf } from "../../src/base/errors.js";
import { BPF_OBJECT_PATH } from "../../src/base/paths.js";
import { refuse } from "../lib/options.js";
import type { Saved } from "./figures.js";
import { fillPage, PAGE } from "./fill.js";
import { resultPath, type RunName, RUNS } from "./runs.js";

const { FROM, ONLY } = process.env;

function presentFolder(): string {
  const hash = createHash("sha256").update(readFileSync(BPF_OBJECT_PATH)).digest("hex");
  return `build/bench/page-${hash.slice(0, 12)}`;
}

function measure(folder: string, name: RunName): void {
  const { script, env } = RUNS[name];
  console.log(`== ${name}`);
  spawnSync("node_modules/.bin/tsx", [`bench/${script}.ts`], {
    stdio: "inherit",
    env: { ...process.env, ...env, RESULTS: `${folder}/${name}` },
  });
}

function read(folder: string, name: RunName): Saved {
  const path = resultPath(folder, name);
  if (!existsSync(path) && !FROM) measure(folder, name);
  if (!existsSync(path)) throw new Error(`The run ${name} has not saved ${path}.`);
  return JSON.parse(readFileSync(path, "utf8")) as Saved;
}

try {
  const folder = FROM || presentFolder();
  const only = ONLY ? ONLY.trim().split(/\s+/) : undefined;
  writeFileSync(PAGE, await fillPage(readFileSync(PAGE, "utf8"), (run) => read(folder, run), only));
  console.log(`Wrote ${PAGE} from ${folder}`);
} catch (error) {
  refuse(`${messageOf(error)} ${PAGE} is unchanged.`);
}
