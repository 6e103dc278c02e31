import { describe } from "vitest";
import { MAX_BONUS_NS } from "../../../src/settings/defaults.js";
import { useGuest } from "../../harness/index.js";
import { ALL_LOADS, QUICK_LOADS } from "../../stress/loads.js";
import {
  BONUSES,
  PREEMPTIBLE,
  STEADY_CLOCK,
  TWO_SMT_DOMAINS,
  useScheduler,
} from "../../stress/setup.js";
import { testFairShares, testNoIdleCpu } from "../../stress/shares.js";
import { testLoads, testRealtimeHog } from "../../stress/stalls.js";

// The default bonus on two CPUs is in stress.test.ts and fairness.test.ts.
describe("shares", () => {
  const guest = useGuest(STEADY_CLOCK);

  describe.for([0, MAX_BONUS_NS])("at a bonus of %i", (bonus) => {
    useScheduler(guest, { bonus });
    testFairShares(guest);
  });
});

describe("2 CPUs", () => {
  const guest = useGuest({ kernelArgs: PREEMPTIBLE });

  describe.for([0, MAX_BONUS_NS])("at a bonus of %i", (bonus) => {
    useScheduler(guest, { bonus });
    testNoIdleCpu(guest, 2);
    testLoads(guest, ALL_LOADS, 1);
    testRealtimeHog(guest, [0, 1]);
  });
});

describe("8 CPUs in two cache domains, with SMT", () => {
  const guest = useGuest({ smp: TWO_SMT_DOMAINS, kernelArgs: PREEMPTIBLE });

  describe.for(BONUSES)("at a bonus of %i", (bonus) => {
    useScheduler(guest, { bonus });
    testNoIdleCpu(guest, 8);
    testLoads(guest, QUICK_LOADS, 1);
    testRealtimeHog(guest, [4]);
  });
});
