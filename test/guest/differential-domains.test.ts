import { describe, expect, test } from "vitest";
import { formatVerdict } from "../../src/trace/verify/report.js";
import { total, verifyTrace } from "../../src/trace/verify/verify.js";
import { load, unload, useGuest } from "../harness/index.js";
import { TWO_DOMAINS } from "../stress/setup.js";
import { expectAgreement, survey } from "./differential/findings.js";
import {
  REALTIME,
  record,
  RECORDING_MACHINE,
  startCrowd,
  steer,
} from "./differential/recording.js";

// Apart from the long trace, since four emulated CPUs crawl on a host with fewer cores.
describe("on two cache domains", () => {
  const guest = useGuest({ ...RECORDING_MACHINE, smp: TWO_DOMAINS });

  test("each follower goes by its own leader", async () => {
    const daemon = await load(guest, "", REALTIME);
    const crowd = await startCrowd(guest);
    const path = await record(guest, "domains", async () => {
      await steer(guest, [{ picks: 5_000 }]);
      await crowd.job.stop();
    });
    await unload(daemon);

    const verdict = verifyTrace(path);
    expectAgreement(verdict);
    expect(total(verdict.unchecked), formatVerdict(verdict)).toBeLessThan(verdict.picks / 100);
    const { domains, globalCpus } = survey(path);
    expect(domains.map(({ cpus }) => cpus)).toEqual([
      [0, 1],
      [2, 3],
    ]);
    expect(globalCpus).toEqual(new Set([1, 3]));
  });
});
