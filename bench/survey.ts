/** The survey on this machine's own CPUs: its verdicts against measured losses, and its cost. */
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { COMMAND_PATH } from "../src/base/paths.js";
import { interleave } from "../src/measure/interleave.js";
import { describeMachine, readMachine } from "../src/measure/machine.js";
import { mean, ratioOf } from "../src/measure/statistics.js";
import type { SurveyedJob, SurveyResult } from "../src/measure/survey/result.js";
import { takeSurvey } from "../src/measure/survey/take.js";
import { formatShare } from "../src/text/figures.js";
import { ROOT } from "../test/harness/qemu.js";
import {
  buildNativePrograms,
  NATIVE_PROGRAMS,
  type NativeProgram,
  PROGRAM_ENVIRONMENT,
} from "./lib/native-programs.js";
import { refuse, ROUNDS, wanted, wholeNumbers } from "./lib/options.js";
import { report, type Row } from "./lib/report.js";

const COPIES = 3;
/** Of one program alone. */
const [RUN_MS = NaN] = wholeNumbers("SAMPLE_MS", [1700]);
/** Together they can take minutes, so they are stopped at this multiple of their time in turn. */
const LIMIT = 1.8;
const [LOSES, KEEPS] = [1.5, 1.15];
/** The default duration, when runs have theirs. */
const COST_SECONDS = Math.max(4, Math.ceil(RUN_MS / 170));
const CPUS = availableParallelism();
const MANY_THREADS = 10_000;
const machine = readMachine("llc");
const how = machine.execution;

function start(command: string, output: "ignore" | "pipe", size = 0): ChildProcess {
  const env = { ...process.env, ...PROGRAM_ENVIRONMENT, N: String(size) };
  return spawn("sh", ["-c", command], {
    cwd: ROOT,
    env,
    detached: true,
    stdio: ["pipe", output, "ignore"],
  });
}

interface Run {
  readonly ms: number;
  readonly wasStopped: boolean;
  /** Without the launchers, and what feeds a program its input. */
  readonly jobs: readonly SurveyedJob[];
}

async function run(program: NativeProgram, copies: number, limitMs: number): Promise<Run> {
  const startMs = performance.now();
  const children = Array.from({ length: copies }, () =>
    start(program.command, "ignore", program.size),
  );
  const pids = children.map((child) => child.pid ?? NaN);
  const ended = new AbortController();
  let stoppedMs: number | undefined;
  const limit = setTimeout(() => {
    stoppedMs = performance.now() - startMs;
    ended.abort();
    for (const child of children) {
      if (child.pid && child.exitCode === null) process.kill(-child.pid);
    }
  }, limitMs);
  const scope = { pids, cgroup: null };
  const survey = takeSurvey({
    scope,
    durationMs: limitMs,
    signal: ended.signal,
    askForQuotas: async () => [],
  });
  await Promise.all(children.map((child) => once(child, "exit")));
  const ms = stoppedMs ?? performance.now() - startMs;
  clearTimeout(limit);
  ended.abort();
  const wasStopped = stoppedMs !== undefined;
  if (!wasStopped && children.some((child) => child.exitCode !== 0))
    refuse(`${program.name} failed.`);
  // A launcher takes a moment to end its ranks, which must not run into the next measurement.
  await waitForGroups(pids);
  return {
    ms,
    wasStopped,
    jobs: (await survey).jobs.toSorted((a, b) => b.cpus - a.cpus).slice(0, copies),
  };
}

async function waitForGroups(leaders: readonly number[]): Promise<void> {
  const exists = (leader: number): boolean => {
    try {
      return process.kill(-leader, 0);
    } catch {
      return false;
    }
  };
  for (let tries = 0; tries < 60 && leaders.some(exists); tries++) await sleep(50);
}

interface Trial {
  readonly name: string;
  readonly size: number;
  readonly ratio: number;
  readonly alone: Run;
  readonly together: Run;
}

async function tryProgram(guess: NativeProgram): Promise<Trial> {
  let program = guess;
  let alone = await run(program, 1, 10 * RUN_MS);
  // The first run also fills the page cache, so it never counts.
  for (let tries = 0; tries === 0 || (tries < 3 && alone.ms < 0.7 * RUN_MS); tries++) {
    program = { ...program, size: Math.ceil((program.size * RUN_MS) / alone.ms) };
    alone = await run(program, 1, 10 * RUN_MS);
  }
  const together = await run(program, COPIES, LIMIT * COPIES * alone.ms);
  return {
    name: program.name,
    size: program.size,
    ratio: together.ms / (COPIES * alone.ms),
    alone,
    together,
  };
}

const gainersOf = ({ jobs }: Run): number => jobs.filter((job) => job.verdict === "gain").length;

function formatVerdicts({ jobs }: Run): string {
  const verdicts = jobs.map((job) => `\`${job.verdict}\``);
  return (new Set(verdicts).size === 1 ? verdicts.slice(0, 1) : verdicts).join(", ");
}

function formatTrial({ name, ratio, alone, together }: Trial): string {
  const lost = mean(together.jobs.map((job) => (job.lost_cpus ?? NaN) / job.cpus));
  const cells = [
    name,
    together.wasStopped ? `over ${LIMIT}` : ratio.toFixed(2),
    Number.isNaN(lost) ? "not seen" : formatShare(lost),
    formatVerdicts(together),
    formatVerdicts(alone),
  ];
  return `| ${cells.join(" | ")} |`;
}

function verdictRows(trials: readonly Trial[]): Row[] {
  const losers = trials.filter(({ ratio }) => ratio >= LOSES);
  const keepers = trials.filter(({ ratio }) => ratio < KEEPS);
  const count = (
    measure: string,
    among: readonly Trial[],
    isWrong: (trial: Trial) => boolean,
  ): Row => ({
    measure: `Of ${among.length} programs ${measure}`,
    value: among.filter(isWrong).length,
    atMost: 0,
    how,
  });
  if (trials.length === 0) return [];
  return [
    count(
      `at ${LOSES} or more, not all gain`,
      losers,
      (trial) => gainersOf(trial.together) < COPIES,
    ),
    count(`under ${KEEPS}, any gain`, keepers, (trial) => gainersOf(trial.together) > 0),
    count("alone, any gain", trials, (trial) => gainersOf(trial.alone) > 0),
  ];
}

/** The command itself, start-up included. */
async function surveyOf(child: ChildProcess): Promise<NodeJS.ResourceUsage & SurveyResult> {
  const probe =
    'data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))';
  const flags = ["--json", "--pid", String(child.pid), "--duration", `${COST_SECONDS}s`];
  const words = ["--import", probe, COMMAND_PATH, "survey", ...flags];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, words);
  return { ...JSON.parse(stderr), ...JSON.parse(stdout) };
}

/** `test` is sysbench's. */
async function costRows(test: string): Promise<Row[]> {
  const shares: number[] = [];
  const [unwatched, watched] = await interleave([false, true], ROUNDS, async (isWatched) => {
    const child = start(
      `exec sysbench ${test} --threads=${CPUS} --time=${COST_SECONDS} run`,
      "pipe",
    );
    const [output, usage] = await Promise.all([
      child.stdout && text(child.stdout),
      isWatched && surveyOf(child),
    ]);
    if (usage) shares.push((usage.userCPUTime + usage.systemCPUTime) / 1e4 / COST_SECONDS / CPUS);
    return 1 / Number(/number of events: +(\d+)/.exec(output ?? "")?.[1]);
  });
  const slowdown = ratioOf(watched?.samples ?? [], unwatched?.samples ?? []);
  return [
    { measure: `sysbench ${test}, time per event, surveyed / not`, ...slowdown, atMost: 1.01, how },
    {
      measure: "  The survey's own CPU time, of the machine's",
      value: mean(shares),
      unit: "%",
      how,
    },
  ];
}

async function memoryRow(): Promise<Row> {
  const child = start(`exec build/guest-waiters doze ${MANY_THREADS}`, "pipe");
  await once(child.stdout ?? child, "data");
  const { maxRSS, jobs } = await surveyOf(child).finally(() => child.kill());
  if ((jobs[0]?.threads ?? 0) < MANY_THREADS) refuse("The survey did not see the threads.");
  return {
    measure: `Peak memory with ${MANY_THREADS} threads`,
    value: maxRSS / 1024,
    unit: "MB",
    atMost: 150,
    how,
  };
}

if (process.getuid?.() !== 0)
  refuse("The survey's benchmark samples this machine, so it needs root.");
buildNativePrograms();
console.log(describeMachine(machine).join("\n"));
console.log("\n| Program | Together against in turn | CPU time lost | Together | Alone |");
console.log("| --- | --- | --- | --- | --- |");
const trials: Trial[] = [];
for (const program of NATIVE_PROGRAMS.filter(({ name }) => wanted(name))) {
  const trial = await tryProgram(program);
  trials.push(trial);
  console.log(formatTrial(trial));
}
console.log();
const rows = verdictRows(trials);
for (const test of wanted("cost") ? ["cpu", "threads"] : []) rows.push(...(await costRows(test)));
if (wanted("memory")) rows.push(await memoryRow());
report("survey", rows, { machine, trials });
