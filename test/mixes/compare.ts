/** A counted guest in which mixes run under both schedulers. */
import { withGuest } from "../../bench/lib/guest.js";
import { withRig, type Rig, type Scheduler } from "../../bench/lib/rig.js";
import { DEFAULT_SETTINGS } from "../../src/settings/defaults.js";
import type { Guest } from "../harness/guest.js";
import { watchKernelLog } from "../harness/health.js";
import { measureMix } from "./measure.js";
import type { Compare } from "./trial.js";

const STOCK: Scheduler = null;
const AGGSCHED: Scheduler = DEFAULT_SETTINGS.bonus;
/** The loads' work costs the emulator little at any speed, and this one is a real CPU's. */
const ICOUNT_SHIFT = 0;

export interface GuestOptions {
  readonly cpus: number;
  readonly kernel?: string;
  /** Tests the stock scheduler against itself, which shows the judge's false alarms. */
  readonly control?: boolean;
}

function stockAgainstItself(guest: Guest): Compare {
  return async (mix, windowS) => ({
    stock: await measureMix(guest, mix, windowS),
    tested: await measureMix(guest, mix, windowS),
  });
}

function stockAgainstAggsched(rig: Rig): Compare {
  let stockFirst = false;
  return async (mix, windowS) => {
    const under = (scheduler: Scheduler) =>
      rig.under(scheduler, () => measureMix(rig.guest, mix, windowS));
    // Starting with the scheduler that is there halves the switches.
    stockFirst = !stockFirst;
    return stockFirst
      ? { stock: await under(STOCK), tested: await under(AGGSCHED) }
      : { tested: await under(AGGSCHED), stock: await under(STOCK) };
  };
}

/** Throws if the scheduler is ejected, or the kernel logs a warning. */
export function withComparison<Result>(
  { cpus, kernel, control }: GuestOptions,
  work: (compare: Compare) => Promise<Result>,
): Promise<Result> {
  const machine = { kernel, smp: cpus, icount: true, icountShift: ICOUNT_SHIFT };
  if (control) return withGuest(machine, (guest) => work(stockAgainstItself(guest)));
  return withRig({ ...machine, byRule: false, peer: false }, async (rig) => {
    const checkLog = await watchKernelLog(rig.guest);
    const result = await work(stockAgainstAggsched(rig));
    await checkLog();
    return result;
  });
}
