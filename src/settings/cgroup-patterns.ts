/**
 * Compiles patterns for cgroup paths into one automaton, which the kernel runs at a step a byte
 * however many patterns and cgroups there are. `*` is any part of one name, and `**` any folders.
 */
import { UsageError } from "../base/errors.js";

const SLASH = 0x2f;
/** State 0 matches nothing more. */
export const START_STATE = 1;

/** A byte, or: `*`; `**` between two names, and within one; the end of the pattern of that index. */
type Step = number | "any" | "folders" | "folder" | { readonly pattern: number };

export interface Pattern {
  /** Taken letter for letter, before the pattern. */
  readonly root: string;
  readonly path: string;
}

export interface PatternState {
  /** By byte. */
  readonly next: Uint16Array;
  /** The index of the first pattern that the path so far matches. */
  readonly matched: number | undefined;
}

export function isPattern(path: string): boolean {
  return path.includes("*");
}

function namesOf(path: string): string[] {
  return path.split("/").filter((name) => name !== "");
}

function stepsOf({ root, path }: Pattern, pattern: number): Step[] {
  const steps: Step[] = namesOf(root).flatMap((name) => [...Buffer.from(name), SLASH]);
  // A rule covers all below its cgroup anyway.
  for (const name of namesOf(path.replace(/(\/\*\*)+\/?$/, "/*"))) {
    if (name === "**") steps.push("folders", "folder");
    else steps.push(...[...Buffer.from(name)].map((byte) => (byte === 0x2a ? "any" : byte)), SLASH);
  }
  return [...steps, { pattern }];
}

/** The states by number. The input is each name of a path, from the root, with a slash after it. */
export function compilePatterns(patterns: readonly Pattern[], maxStates: number): PatternState[] {
  const steps: Step[] = [];
  const starts = patterns.map((pattern, index) => {
    const start = steps.length;
    steps.push(...stepsOf(pattern, index));
    return start;
  });
  // A state is the set of steps that could come next.
  const sets: number[][] = [[]];
  const numbers = new Map([["", 0]]);

  function stateOf(positions: readonly number[]): number {
    const reached = new Set(positions);
    for (const at of reached) {
      if (steps[at] === "any") reached.add(at + 1);
      if (steps[at] === "folders") reached.add(at + 2);
    }
    const set = [...reached].sort((a, b) => a - b);
    const key = set.join();
    if (!numbers.has(key)) numbers.set(key, sets.push(set) - 1);
    if (sets.length <= maxStates) return numbers.get(key) ?? 0;
    throw new UsageError(
      "the cgroup patterns are too many or too intricate to match together",
      "Use fewer * in them, or begin each with as much of its path as is known.",
    );
  }

  /** A byte of -1 stands for all that the set does not name. */
  function follow(at: number, byte: number): number[] {
    const step = steps[at];
    if (step === "any") return byte === SLASH ? [] : [at];
    if (step === "folders") return byte === SLASH ? [] : [at + 1];
    if (step === "folder") return byte === SLASH ? [at - 1] : [at];
    return step === byte ? [at + 1] : [];
  }

  stateOf(starts);
  const states: PatternState[] = [];
  for (const set of sets) {
    const after = (byte: number): number => stateOf(set.flatMap((at) => follow(at, byte)));
    const waiting = set.map((at) => steps[at]);
    const next = new Uint16Array(256).fill(after(-1));
    for (const byte of new Set([SLASH, ...waiting])) {
      if (typeof byte === "number") next[byte] = after(byte);
    }
    states.push({ next, matched: waiting.find((step) => typeof step === "object")?.pattern });
  }
  return states;
}
