import { expect, test } from "vitest";
import { CASES } from "../../mixes/cases.js";
import { withComparison } from "../../mixes/compare.js";
import { formatVerdict } from "../../mixes/report.js";
import { tryMix } from "../../mixes/trial.js";

const SIZES = [...new Set(Object.values(CASES).map(({ mix }) => mix.cpus))];
/** Booting 32 counted vCPUs takes minutes. */
const TIMEOUT_MS = 1_800_000;

test.for(SIZES)("the named mixes on %i vCPUs", { timeout: TIMEOUT_MS }, (cpus) =>
  withComparison({ cpus }, async (compare) => {
    for (const [name, { mix, bounds }] of Object.entries(CASES)) {
      if (mix.cpus !== cpus) continue;
      const verdict = await tryMix(compare, mix);
      const report = formatVerdict(name, verdict);
      expect.soft(verdict.result, report).not.toBe("failed");
      bounds.forEach(({ least_cpus, most_wait_ms }, index) => {
        const { cpus, longest_wait_ms } = verdict.figures.tested[index];
        if (least_cpus) expect.soft(cpus, report).toBeGreaterThanOrEqual(least_cpus);
        if (most_wait_ms) expect.soft(longest_wait_ms, report).toBeLessThanOrEqual(most_wait_ms);
      });
    }
  }),
);
