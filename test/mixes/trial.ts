/** Tells a mix that misses a target from one that had a bad run. */
import { judge, type Figures, type Miss } from "./judge.js";
import type { Mix } from "./mix.js";
import { shrink } from "./shrink.js";

/** A whole number of every period that is drawn, in which 3% of the least quota is three ticks. */
export const WINDOW_S = 2;
const CONFIRMING_FACTOR = 4;
const SHARE_RERUNS = 2;

/** Runs a mix under both schedulers. */
export type Compare = (mix: Mix, windowS: number) => Promise<Figures>;

export interface Verdict {
  readonly mix: Mix;
  /**
   * `unconfirmed`: a miss did not come again in every later run.
   * `undecided`: a share is short, but by less than the longer run can show.
   */
  readonly result: "passed" | "unconfirmed" | "undecided" | "failed";
  readonly misses: readonly Miss[];
  /** Of the longest run. */
  readonly figures: Figures;
}

function isSame(miss: Miss, other: Miss): boolean {
  return miss.target === other.target && miss.subject === other.subject;
}

function recurring(misses: readonly Miss[], earlier: readonly Miss[]): Miss[] {
  return misses.filter((miss) => earlier.some((other) => isSame(miss, other)));
}

/**
 * The stock scheduler's own shares often differ by over a tenth from run to run, however long. So
 * a short share stands only if each of several runs misses against each of stock's.
 */
async function steadyShareMisses(
  rerun: () => Promise<Figures>,
  mix: Mix,
  figures: Figures,
  misses: readonly Miss[],
): Promise<readonly Miss[]> {
  const runs = [figures];
  let steady = misses;
  while (steady.length > 0 && runs.length <= SHARE_RERUNS) {
    runs.push(await rerun());
    for (const { stock } of runs) {
      for (const { tested } of runs) steady = recurring(steady, judge(mix, { stock, tested }));
    }
  }
  return steady;
}

/** A mix fails if the same load or cgroup misses the same target again in a longer run. */
export async function tryMix(compare: Compare, mix: Mix, windowS = WINDOW_S): Promise<Verdict> {
  const longerS = windowS * CONFIRMING_FACTOR;
  const isVisible = (miss: Miss) => miss.visible_after_s <= longerS;
  const first = await compare(mix, windowS);
  const suspected = judge(mix, first);
  if (!suspected.some(isVisible)) {
    const result = suspected.length > 0 ? "undecided" : "passed";
    return { mix, result, misses: suspected, figures: first };
  }
  const figures = await compare(mix, longerS);
  const again = recurring(judge(mix, figures), suspected);
  if (again.length === 0) return { mix, result: "unconfirmed", misses: suspected, figures };
  if (!again.some(isVisible)) return { mix, result: "undecided", misses: again, figures };

  const shares = again.filter((miss) => miss.target === "share" && isVisible(miss));
  const rerunS = shares.every((miss) => miss.visible_after_s <= windowS) ? windowS : longerS;
  const misses = [
    ...(await steadyShareMisses(() => compare(mix, rerunS), mix, figures, shares)),
    ...again.filter(({ target }) => target !== "share"),
  ];
  return misses.length > 0
    ? { mix, result: "failed", misses, figures }
    : { mix, result: "unconfirmed", misses: again, figures };
}

/** Shrinks by single short runs, and then backs up to a mix whose failure is confirmed. */
export async function smallestFailure(
  compare: Compare,
  failure: Verdict,
  windowS = WINDOW_S,
): Promise<Verdict> {
  const isAlike = (miss: Miss) => miss.target === failure.misses[0]?.target;
  const smaller = await shrink(failure.mix, async (mix) =>
    judge(mix, await compare(mix, windowS)).some(
      (miss) => isAlike(miss) && miss.visible_after_s <= windowS,
    ),
  );
  for (const mix of smaller.toReversed()) {
    const verdict = await tryMix(compare, mix, windowS);
    if (verdict.result === "failed" && verdict.misses.some(isAlike)) return verdict;
  }
  return failure;
}
