import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cellName } from "../../src/measure/plan.js";
import type { BenchResult } from "../../src/measure/paper/result.js";
import type { Guest } from "../../test/harness/guest.js";
import { ROUNDS } from "./options.js";
import { RESULTS_FOLDER, type Row } from "./report.js";

/** Runs `aggsched bench FLAGS`, shows its table, and keeps its files in a folder called `name`. */
export async function runBench(guest: Guest, name: string, flags: string): Promise<BenchResult> {
  const job = await guest.start(`aggsched bench --rounds ${ROUNDS} -o "$SHARED/${name}" ${flags}`);
  job.on("stderr", (bytes: Buffer) => process.stderr.write(bytes));
  const { stdout, status } = await job.wait(Infinity);
  console.log(stdout);
  if (status !== 0) throw new Error(`aggsched bench exited with status ${status}`);
  const folder = join(RESULTS_FOLDER, name);
  cpSync(join(guest.shared, name), folder, { recursive: true });
  return JSON.parse(readFileSync(join(folder, "bench.json"), "utf8")) as BenchResult;
}

/** A row for each cell: the slowest process under one setting. */
export function cellRows(result: BenchResult, setting: string, atMost?: number): Row[] {
  const { processes, threads } = result.method;
  return result.cells.flatMap((cell) =>
    cell.settings
      .filter(({ name }) => name === setting)
      .map(({ slowest }) => ({
        measure: `${processes} x ${threads} threads, ${cellName(cell)}, slowest at ${setting}`,
        ...slowest,
        atMost,
        how: result.machine.execution,
      })),
  );
}
