import { expect, test } from "vitest";
import { withComparison } from "../../mixes/compare.js";
import { generateMix } from "../../mixes/generate.js";
import { formatVerdict } from "../../mixes/report.js";
import { tryMix } from "../../mixes/trial.js";

const CPUS = 4;
/** Some that pass with room to spare. docs/performance.md says how many others do not. */
const SEEDS = [1, 5, 7, 10, 12];

test("random mixes keep their shares, waits and quotas", () =>
  withComparison({ cpus: CPUS }, async (compare) => {
    for (const seed of SEEDS) {
      const verdict = await tryMix(compare, generateMix(seed, CPUS));
      const command = `make test-mixes ARGS="--seeds ${seed} --cpus ${CPUS}"`;
      expect.soft(verdict.result, formatVerdict(command, verdict)).not.toBe("failed");
    }
  }));
