/** `aggsched compare`, from flags to output. */
import { interleave } from "../interleave.js";
import { interruptibly } from "../../base/interrupt.js";
import { readMachine } from "../machine.js";
import { Progress } from "../../text/progress.js";
import { SchedulerSwitch, settingName } from "../scheduler-switch.js";
import { DEFAULT_DOMAIN_MODE, DEFAULT_SETTINGS } from "../../settings/defaults.js";
import type { Bonus, DomainMode } from "../../settings/types.js";
import { timeCommand, type UserCommand } from "./command.js";
import { COMPARE_ROUNDS, COMPARED_BONUSES } from "./defaults.js";
import { COMPARE_FORMAT, type CompareResult, judge, type Timings } from "./result.js";
import { formatCompareTable } from "./table.js";
import { invokingUser } from "./user.js";

export interface CompareFlags {
  readonly bonus?: readonly Bonus[];
  readonly rounds?: number;
  readonly slice?: number;
  readonly domain?: DomainMode;
  readonly json?: boolean;
}

async function measure(
  command: UserCommand,
  bonuses: readonly Bonus[],
  method: CompareResult["method"],
): Promise<Timings[]> {
  const settings = [null, ...bonuses];
  const progress = new Progress(1 + method.rounds * settings.length);
  const scheduler = new SchedulerSwitch(method);
  try {
    return await interruptibly(async (signal) => {
      const time = (bonus: Bonus | null): Promise<number> =>
        scheduler.under(bonus, () => timeCommand(command, settingName(bonus), signal));
      // Otherwise the first setting would pay for filling the page cache.
      progress.begin("warming up");
      await time(null);
      const results = await interleave(settings, method.rounds, (bonus) => {
        progress.begin(settingName(bonus));
        return time(bonus);
      });
      return results.map(({ contender, samples }) => ({ bonus: contender, times_ns: samples }));
    });
  } finally {
    progress.end();
    scheduler.close();
  }
}

export async function compare(words: readonly string[], flags: CompareFlags): Promise<void> {
  const user = invokingUser();
  const method = {
    rounds: flags.rounds ?? COMPARE_ROUNDS,
    slice_ns: flags.slice ?? DEFAULT_SETTINGS.slice_ns,
    domain: flags.domain ?? DEFAULT_DOMAIN_MODE,
  };
  const timings = await measure({ words, user }, flags.bonus ?? COMPARED_BONUSES, method);
  const result: CompareResult = {
    ...COMPARE_FORMAT,
    machine: readMachine(method.domain),
    command: words,
    user: user?.name ?? null,
    method,
    ...judge(timings, method),
  };
  const text = flags.json ? JSON.stringify(result, null, 2) : formatCompareTable(result);
  process.stdout.write(`${text}\n`);
}
