/** `make test-mixes`. */
import { readFileSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { AggschedError, messageOf } from "../../src/base/errors.js";
import { decodeText } from "../../src/config/file.js";
import { KERNEL } from "../harness/qemu.js";
import { CASES } from "./cases.js";
import { withComparison } from "./compare.js";
import { generateMix } from "./generate.js";
import type { Mix } from "./mix.js";
import { parseMix } from "./parse.js";
import { formatMix, formatResult, formatVerdict } from "./report.js";
import { smallestFailure, tryMix, WINDOW_S, type Compare, type Verdict } from "./trial.js";

interface Entry {
  readonly label: string;
  readonly mix: Mix;
}

interface Options {
  readonly seeds: readonly number[];
  readonly cpus: readonly number[];
  readonly file?: readonly Entry[];
  readonly case?: readonly string[];
  readonly kernel: string;
  readonly window: number;
  readonly shrink: boolean;
  readonly figures?: boolean;
  readonly control?: boolean;
  readonly print?: boolean;
}

function parseNumbers(text: string): number[] {
  return text.split(",").flatMap((part) => {
    const [, from, to = from] = /^([1-9]\d{0,5})(?:-(\d{1,6}))?$/.exec(part) ?? [];
    const length = Number(to) - Number(from) + 1;
    if (!(length > 0)) throw new InvalidArgumentError("Give numbers from 1, as in 7 or 1-20,31.");
    return Array.from({ length }, (_, index) => Number(from) + index);
  });
}

function parseWindow(text: string): number {
  if (/^[1-9]\d?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give whole seconds, from 1 to 99.");
}

function readEntry(path: string, earlier: readonly Entry[] = []): Entry[] {
  try {
    return [...earlier, { label: path, mix: parseMix(JSON.parse(decodeText(readFileSync(path)))) }];
  } catch (error) {
    const remedy = error instanceof AggschedError ? error.remedy : "Give a JSON file.";
    throw new InvalidArgumentError(`\n${messageOf(error)}\n${remedy}`);
  }
}

function entriesOf({ seeds, cpus, file = [], case: names = [] }: Options): Entry[] {
  const written = [...file, ...names.map((label) => ({ label, mix: CASES[label]?.mix as Mix }))];
  if (written.length > 0) return written;
  return cpus.flatMap((count) =>
    seeds.map((seed) => ({
      label: `Seed ${seed} on ${count} vCPUs`,
      mix: generateMix(seed, count),
    })),
  );
}

async function run(compare: Compare, { label, mix }: Entry, options: Options): Promise<Verdict> {
  const verdict = await tryMix(compare, mix, options.window);
  const failed = verdict.result === "failed";
  const isShown = failed || options.figures || options.file || options.case;
  console.log((isShown ? formatVerdict : formatResult)(label, verdict));
  if (failed && options.shrink) {
    const smallest = await smallestFailure(compare, verdict, options.window);
    console.log(formatVerdict(`${label}, at its smallest`, smallest));
  }
  return verdict;
}

async function runAll(options: Options): Promise<void> {
  const entries = entriesOf(options);
  if (options.print) return entries.forEach(({ mix }) => console.log(formatMix(mix)));
  const tested = options.control ? "the stock scheduler itself" : "aggsched";
  const kernel = options.kernel ? `Linux ${options.kernel}` : "the default kernel";
  console.log(`Testing ${tested} on ${kernel}. All figures are emulated.`);
  const labels = { passed: [], unconfirmed: [], undecided: [], failed: [] } as Record<
    Verdict["result"],
    string[]
  >;
  for (const cpus of new Set(entries.map(({ mix }) => mix.cpus))) {
    await withComparison({ ...options, cpus }, async (compare) => {
      for (const entry of entries.filter(({ mix }) => mix.cpus === cpus)) {
        const { result } = await run(compare, entry, options).catch((cause: unknown) => {
          throw new Error(`${entry.label}, or a smaller mix, broke off: ${messageOf(cause)}`);
        });
        labels[result].push(entry.label);
      }
    });
  }
  const counts = Object.entries(labels).map(([result, { length }]) => `${length} ${result}`);
  console.log(`\nOf ${entries.length} mixes: ${counts.join(", ")}.`);
  for (const label of labels.failed) console.log(`Failed: ${label}`);
  if (labels.failed.length > 0) process.exitCode = 1;
}

await new Command("make test-mixes ARGS=")
  .description("Run mixes of loads under the stock scheduler and aggsched, and compare them.")
  .addOption(
    new Option("--seeds <list>", "such as 7 or 1-20,31")
      .argParser(parseNumbers)
      .default(parseNumbers("1-100"), "1-100"),
  )
  .option("--cpus <list>", "each seed gives a mix for each number of vCPUs", parseNumbers, [2, 4])
  .option("--file <paths...>", "run these mixes instead", readEntry)
  .addOption(new Option("--case <names...>", "run these instead").choices(Object.keys(CASES)))
  .option("--kernel <series>", "as for scripts/guest", KERNEL)
  .option("--window <seconds>", "how long a first run is measured", parseWindow, WINDOW_S)
  .option("--no-shrink", "do not look for the smallest mix that fails")
  .option("--figures", "print the figures of mixes that pass, too")
  .option("--control", "test the stock scheduler against itself")
  .option("--print", "only print the mixes")
  .action(runAll)
  .parseAsync()
  .catch((error: unknown) => {
    console.error(messageOf(error));
    process.exitCode = 1;
  });
