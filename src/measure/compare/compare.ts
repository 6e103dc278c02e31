/** `aggsched compare`, from flags to output. */
import { interleave } from "../interleave.js";
import { interruptibly } from "../../base/interrupt.js";
import { readMachine } from "../machine.js";
import { Progress } from "../../text/progress.js";
import { SchedulerSwitch, settingName } from "../scheduler-switch.js";
import { DEFAULT_DOMAIN_MODE, DEFAULT_SETTINGS } from "../../settings/defaults.js";
import type { Bonus, DomainMode } from "../../settings/types.js";
import type { UserCommand } from "./command.js";
import { timeInTurn, timeTogether } from "./jobs.js";
import { COMPARE_ROUNDS, COMPARED_BONUSES } from "./defaults.js";
import { COMPARE_FORMAT, type CompareResult, IN_TURN, judge, type Judgement } from "./result.js";
import { formatCompareTable } from "./table.js";
import { invokingUser } from "./user.js";

export interface CompareFlags {
  readonly bonus?: readonly Bonus[];
  readonly beside?: readonly string[];
  readonly copies?: number;
  readonly rounds?: number;
  readonly slice?: number;
  readonly domain?: DomainMode;
  readonly json?: boolean;
}

async function measure(
  commands: readonly UserCommand[],
  bonuses: readonly Bonus[],
  method: CompareResult["method"],
): Promise<Judgement> {
  const jobs = commands.flatMap((command) => Array<UserCommand>(method.copies).fill(command));
  const contenders = [
    ...[null, ...bonuses].map((bonus) => ({
      name: settingName(bonus),
      bonus,
      timer: timeTogether,
    })),
    ...(jobs.length > 1 ? [{ name: IN_TURN, bonus: null, timer: timeInTurn }] : []),
  ];
  const progress = new Progress(1 + method.rounds * contenders.length);
  const scheduler = new SchedulerSwitch(method);
  try {
    const results = await interruptibly(async (signal) => {
      // Otherwise the first setting would pay for filling the page cache.
      progress.begin("warming up");
      await scheduler.under(null, () => timeInTurn(commands, settingName(null), signal));
      return interleave(contenders, method.rounds, ({ name, bonus, timer }) => {
        progress.begin(name);
        return scheduler.under(bonus, () => timer(jobs, name, signal));
      });
    });
    const timings = results.map(({ contender, samples }) => ({
      bonus: contender.bonus,
      times_ns: samples,
    }));
    const inTurn = jobs.length > 1 ? timings.pop() : undefined;
    return judge(timings, method, inTurn?.times_ns);
  } finally {
    progress.end();
    scheduler.close();
  }
}

export async function compare(words: readonly string[], flags: CompareFlags): Promise<void> {
  const user = invokingUser();
  const method = {
    rounds: flags.rounds ?? COMPARE_ROUNDS,
    copies: flags.copies ?? 1,
    slice_ns: flags.slice ?? DEFAULT_SETTINGS.slice_ns,
    domain: flags.domain ?? DEFAULT_DOMAIN_MODE,
  };
  const beside = flags.beside ?? [];
  const commands = [
    { words, user, label: beside.length > 0 ? words.join(" ") : undefined },
    ...beside.map((line) => ({ words: ["sh", "-c", line], user, label: line })),
  ];
  const judgement = await measure(commands, flags.bonus ?? COMPARED_BONUSES, method);
  const result: CompareResult = {
    ...COMPARE_FORMAT,
    machine: readMachine(method.domain),
    command: words,
    beside,
    user: user?.name ?? null,
    method,
    ...judgement,
  };
  const text = flags.json ? JSON.stringify(result, null, 2) : formatCompareTable(result);
  process.stdout.write(`${text}\n`);
}
