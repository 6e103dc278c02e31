// `make run`: times the same colliding jobs under the stock scheduler and under aggsched.
import { availableParallelism } from "node:os";
import process from "node:process";
import { AggschedError } from "../dist/base/errors.js";
import { interruptibly } from "../dist/base/interrupt.js";
import { describeMachine, readMachine } from "../dist/measure/machine.js";
import { SchedulerSwitch } from "../dist/measure/scheduler-switch.js";
import { ratioOf } from "../dist/measure/statistics.js";
import { runWorkload } from "../dist/measure/workload.js";
import { DEFAULT_DOMAIN_MODE, DEFAULT_SETTINGS } from "../dist/settings/defaults.js";

const [FEWEST_ROUNDS, MOST_ROUNDS] = [4, 10];
/** Looking again after each round gives chance more tries, so the interval is a wide one. */
const CONFIDENCE = 0.99;
const STEPS = 1000;
/** A fixed time rather than fixed work, which the stock scheduler can take minutes over. */
const JOBS = {
  processes: Number(process.argv[2]),
  threads: Math.max(2, availableParallelism()),
  pattern: "barrier",
  staggerUs: 5300,
  warmupMs: 200,
  durationMs: 1200,
  noTrack: true,
};

const say = (line) => process.stdout.write(`${line}\n`);
const isClear = ({ interval }) => interval[0] > 1 || interval[1] < 1;

function conclude({ value, interval: [low, high] }, isEmulated) {
  const range = (from, to) =>
    `${from.toFixed(1)} to ${to.toFixed(1)}, at ${CONFIDENCE * 100}% confidence`;
  const where = isEmulated ? "In this emulated guest" : "On this machine";
  if (low > 1)
    return `${where}, the jobs ran ${value.toFixed(1)} times as fast under aggsched (${range(low, high)}).`;
  if (high < 1) {
    return `${where}, the jobs took ${(1 / value).toFixed(1)} times as long under aggsched (${range(1 / high, 1 / low)}).`;
  }
  return `${where}, the difference was within the noise; try again when the machine is idle.`;
}

async function timeBoth(scheduler, signal) {
  const stock = { bonus: null, timesMs: [] };
  const ours = { bonus: DEFAULT_SETTINGS.bonus, timesMs: [] };
  for (let round = 1; ; round++) {
    for (const { bonus, timesMs } of round % 2 ? [stock, ours] : [ours, stock]) {
      const { elapsed_ns, sweeps } = await scheduler.under(bonus, () => runWorkload(JOBS, signal));
      const stepsOfEachJob = Math.max(1, sweeps) / JOBS.threads / JOBS.processes;
      timesMs.push((elapsed_ns / 1e6 / stepsOfEachJob) * STEPS);
    }
    const [before, after] = [stock, ours].map(({ timesMs }) =>
      timesMs.at(-1).toFixed(0).padStart(6),
    );
    say(
      `  ${STEPS} steps take ${before} ms under the stock scheduler, and ${after} ms under aggsched`,
    );
    const ratio = ratioOf(stock.timesMs, ours.timesMs, CONFIDENCE);
    if (round === MOST_ROUNDS || (round >= FEWEST_ROUNDS && isClear(ratio))) return ratio;
  }
}

let scheduler;
try {
  const machine = readMachine(DEFAULT_DOMAIN_MODE);
  say(describeMachine(machine).join(". "));
  scheduler = new SchedulerSwitch({
    slice_ns: DEFAULT_SETTINGS.slice_ns,
    domain: DEFAULT_DOMAIN_MODE,
  });
  const ratio = await interruptibly((signal) => timeBoth(scheduler, signal));
  say(`\n${conclude(ratio, machine.execution === "emulated")}\n`);
} catch (error) {
  if (!(error instanceof AggschedError)) throw error;
  process.stderr.write(`aggsched: ${error.message}\n${error.remedy}\n`);
  process.exitCode = error.exitCode;
} finally {
  scheduler?.close();
}
