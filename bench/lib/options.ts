/** What the environment asks of a benchmark. docs/benchmarking.md explains each variable. */

export function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

export function wholeNumbers(name: string, fallback: readonly number[]): readonly number[] {
  const values = process.env[name] ? process.env[name].split(",").map(Number) : fallback;
  if (values.every((value) => Number.isInteger(value) && value >= 1)) return values;
  return refuse(`${name} takes whole numbers, 1 or more.`);
}

export function choices<Name extends string>(
  name: string,
  known: readonly Name[],
  fallback: readonly Name[],
): readonly Name[] {
  if (!process.env[name]) return fallback;
  return process.env[name]
    .split(",")
    .map(
      (word) => known.find((each) => each === word) ?? refuse(`${name} takes ${known.join(", ")}.`),
    );
}

function readCases(): RegExp {
  try {
    return new RegExp(process.env.CASES ?? "", "i");
  } catch {
    return refuse("CASES must be a regular expression, such as 'redis|nginx'.");
  }
}

const CASES = readCases();

export function wanted(label: string): boolean {
  return CASES.test(label);
}

export const ROUNDS: number = wholeNumbers("ROUNDS", [3])[0] ?? NaN;
/** Rounds are added until the interval is within this many percent either way. */
export const WITHIN_PERCENT: number | undefined = wholeNumbers("WITHIN", [])[0];
export const WITH_PEER: boolean = process.env.PEER === "1";
export const COUNTED: boolean = process.env.COUNTED === "1";
