import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bonusOf } from "../../../src/settings/defaults.js";
import { formatVerdict } from "../../../src/trace/verify/report.js";
import { verifyTrace } from "../../../src/trace/verify/verify.js";
import { load, ROOT, unload, useGuest } from "../../harness/index.js";
import {
  REALTIME,
  record,
  RECORDING_MACHINE,
  startCrowd,
  steer,
} from "../differential/recording.js";

/** Each patch in test/mutants, and what verify must find wrong with its build. */
const MUTANTS = {
  "discounted-charge": "charge",
  "flipped-inequality": "pick",
  "free-yield": "charge",
  "gang-beyond-bonus": "pick",
  "ignored-profile": "profile",
  "publishing-follower": "global_mm",
  "stale-sibling-index": "pick",
  "swapped-bonuses": "pick",
  "urgent-beyond-share": "pick",
};

const guest = useGuest(RECORDING_MACHINE);

async function verdictOn(name, object) {
  const env = { AGGSCHED_BPF_OBJECT: join(ROOT, object) };
  const daemon = await load(guest, "--bonus 2M,100K,6M", { ...REALTIME, env });
  const crowd = await startCrowd(guest);
  try {
    const path = await record(guest, name, async () => {
      await steer(guest, [{ pid: crowd.pids[0], bonus: bonusOf(3e6, 2e6, 7e6), picks: 20_000 }]);
      // An old profile is excused for a second, and a wrong one must then stand for another.
      await guest.output("sleep 4", REALTIME);
      await crowd.job.stop();
      await guest.output(`
        aggsched-workload --pattern barrier --processes 3 --threads 2 --duration-ms 700 --no-track &&
          hackbench --threads --groups 1 --loops 50 &&
          sleep 1 | guest-stress spin:1:0:0 yield:1:0:0 yield:1:0:0`);
    });
    return verifyTrace(path);
  } finally {
    await crowd.job.stop();
    await unload(daemon);
  }
}

test("every patch is tried", () => {
  const patches = readdirSync(join(ROOT, "test/mutants")).sort();
  expect(patches).toEqual(Object.keys(MUTANTS).map((name) => `${name}.patch`));
});

test("the real build passes the same run", async () => {
  const verdict = await verdictOn("real", "build/aggsched.bpf.o");
  expect(verdict.disagreements, formatVerdict(verdict)).toBe(0);
  expect(verdict.checked.global).toBeGreaterThan(0);
  expect(verdict.checked.gang).toBeGreaterThan(0);
});

test.each(Object.entries(MUTANTS))("%s is caught, as a wrong %s", async (name, subject) => {
  const verdict = await verdictOn(name, `build/mutants/${name}.bpf.o`);
  expect(verdict.first_disagreements[0]?.subject, formatVerdict(verdict)).toBe(subject);
});
