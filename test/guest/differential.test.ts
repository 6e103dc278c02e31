import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { REASONS } from "../../src/snapshot/counters.js";
import { COMMAND_PATH } from "../../src/base/paths.js";
import { bonusOf, MAX_BONUS_NS, PAPER_BONUSES } from "../../src/settings/defaults.js";
import { formatBonus } from "../../src/settings/format.js";
import { CAUSES } from "../../src/trace/layout.js";
import { formatVerdict } from "../../src/trace/verify/report.js";
import { total, verifyTrace } from "../../src/trace/verify/verify.js";
import { load, unload, useGuest, watchHealth } from "../harness/index.js";
import { STEADY_CLOCK, useScheduler } from "../stress/setup.js";
import { expectAgreement, survey } from "./differential/findings.js";
import {
  REALTIME,
  record,
  RECORDING_MACHINE,
  startCrowd,
  steer,
} from "./differential/recording.js";

const BONUSES = [
  ...PAPER_BONUSES,
  bonusOf(2_000_000, 100_000, 6_000_000),
  bonusOf(300_000, 8_000_000, 1_000_000),
  bonusOf(MAX_BONUS_NS, MAX_BONUS_NS, MAX_BONUS_NS),
];
const PICKS_PER_BONUS = 11_000;

/** Far enough below the wrap to outlast a slow start. The last, light workload crosses it surely. */
const NEAR_THE_WRAP = `${2n ** 64n - 1_500_000_000n}`;

describe("under a mixed load and live changes", () => {
  const guest = useGuest(RECORDING_MACHINE);

  let path, verdict, seen;

  beforeAll(async () => {
    const config = join(guest.shared, "config.toml");
    writeFileSync(config, '[[rule]]\nname = "sweep-0"\nbonus = "3M,2M,7M"\n');
    const env = { AGGSCHED_INITIAL_VRUNTIME_NS: NEAR_THE_WRAP };
    const daemon = await load(guest, `--config ${config}`, { ...REALTIME, env });
    const checkHealth = await watchHealth(guest);

    path = await record(guest, "mixed", async () => {
      const crowd = await startCrowd(guest);
      const disturber = await guest.start(
        `exec test/guest/differential/disturb.sh ${crowd.pids.join(" ")}`,
        REALTIME,
      );
      await disturber.waitForOutput(/turn 0/);
      await steer(guest, [
        ...BONUSES.map((bonus) => ({ settings: { bonus }, picks: PICKS_PER_BONUS })),
        {
          settings: { bonus: bonusOf(1_000_000, 1_000_000, 1_000_000), slice_ns: 500_000 },
          picks: 0,
        },
        { pid: crowd.pids[1], bonus: bonusOf(0, 0, 0), picks: 0 },
        {
          pid: crowd.pids[2],
          bonus: bonusOf(9_000_000, 50_000, 4_000_000),
          picks: PICKS_PER_BONUS,
        },
        { pid: crowd.pids[1], bonus: null, picks: PICKS_PER_BONUS },
        { picks: 1, reason: "overdue" },
      ]);
      await disturber.waitForOutput(/turn 2/);
      await disturber.stop();
      await crowd.job.stop();
      // Gangs that spin, and gangs that sleep at their barriers, beside a sleeper.
      await guest.output(`
        gangs="aggsched-workload --pattern barrier --processes 3 --threads 2 --block 64K --no-track"
        $gangs --duration-ms 700 --sleeper-us 1000 && $gangs --duration-ms 700 --spin-us 500`);
      // With few threads, CPUs run dry and steal, and their clocks run fast.
      await guest.output(`
        aggsched-workload --processes 6 --threads 2 --sweeps 50 --no-track &&
          nice -n 10 aggsched-workload --processes 1 --threads 2 --block 4M --duration-ms 400 --no-track`);
    });
    await checkHealth();
    await guest.output('aggsched trace --duration 200ms --format perfetto -o "$SHARED/picks.json"');
    await unload(daemon);

    verdict = verifyTrace(path);
    seen = survey(path);
  });

  test("the model makes every pick and charge that the kernel made", () => {
    expectAgreement(verdict);
    expect(total(verdict.checked)).toBeGreaterThanOrEqual(100_000);
    expect(total(verdict.unchecked), formatVerdict(verdict)).toBeLessThan(verdict.picks / 100);
    expect(verdict.charges_checked).toBeGreaterThanOrEqual(100_000);
  });

  test("every reason but overflow was checked", () => {
    expect(REASONS.filter((reason) => verdict.checked[reason] === 0)).toEqual(["overflow"]);
  });

  test("the trace covers every setting, and all that happens to threads", () => {
    for (const bonus of BONUSES) {
      expect(seen.picksByBonus[formatBonus(bonus)]).toBeGreaterThan(PICKS_PER_BONUS / 2);
    }
    expect(seen.globalCpus).toEqual(new Set([1]));

    const causes = CAUSES.filter((cause) => cause !== "rescue" && cause !== "release");
    expect([...seen.causes]).toEqual(expect.arrayContaining(causes));
    expect([...seen.kinds]).toEqual(
      expect.arrayContaining(["remove", "adopt", "stop", "call", "process_end"]),
    );
    expect([...seen.nices]).toEqual(expect.arrayContaining([-4, -2, 0, 5, 20]));
    expect(seen.vruntimeSigns.size).toBe(2);
  });

  test("processes were aggregated by the settings, by a rule and by pid", () => {
    expect(seen.timeProfiles.size).toBeGreaterThanOrEqual(3);
    expect(seen.globalProfiles.size).toBeGreaterThanOrEqual(3);
  });

  test("an mm is a small id, not the low bits of a kernel address", () => {
    expect(seen.largestMm).toBeGreaterThan(0);
    expect(seen.largestMm).toBeLessThan(2 ** 36);
  });

  test("the command gives the same verdict, on a machine without sched_ext", () => {
    const printed = execFileSync(process.execPath, [COMMAND_PATH, "verify", "--json", path]);
    expect(JSON.parse(printed)).toEqual(verdict);
  });

  test("a second trace, for Perfetto, names the processes", () => {
    const { traceEvents } = JSON.parse(readFileSync(join(guest.shared, "picks.json"), "utf8"));
    expect(traceEvents).toContainEqual(
      expect.objectContaining({ ph: "X", name: expect.stringMatching(/^[a-z]/) }),
    );
  });

  test("with the thread table full, overflow picks go unchecked and the rest agree", async () => {
    const daemon = await load(guest, "", { ...REALTIME, env: { AGGSCHED_THREAD_LIMIT: "200" } });
    const crowd = await startCrowd(guest);
    const path = await record(guest, "overflow", () =>
      steer(guest, [{ picks: 500, reason: "overflow" }]),
    );
    await crowd.job.stop();
    await unload(daemon);

    const verdict = verifyTrace(path);
    expectAgreement(verdict);
    expect(verdict.unchecked.overflow).toBeGreaterThanOrEqual(500);
    expect(total(verdict.checked)).toBeGreaterThan(0);
  });
});

// On a slow host's clock, no answer comes soon enough for its asker to step aside.
describe("on a counting clock", () => {
  const guest = useGuest({ ...STEADY_CLOCK, ...RECORDING_MACHINE, smp: 1 });
  useScheduler(guest);

  test("the model agrees on questions and their answers, alone and beside a pool", async () => {
    const path = await record(guest, "calls", async () => {
      await guest.output(`
        calls() { perl -MIPC::Open2 -e 'open2 $answers, $requests, "cat";
          for (1..1000) { syswrite $requests, 1; sysread $answers, $answer, 1 }'; }
        calls && { calls | guest-stress serve:6:0:0; }`);
    });
    expectAgreement(verifyTrace(path));
    expect(survey(path).respondents).toBeGreaterThan(500);
  });

  test("the model agrees on how far threads that yield step back for those that work", async () => {
    const load = "guest-stress spin:1:0:0 spin:1:-5:0 yield:1:0:0 yield:1:0:0 yield:1:5:0";
    const path = await record(guest, "yields", () => guest.output(`sleep 0.5 | ${load}`));
    expectAgreement(verifyTrace(path));
    expect(survey(path).givingWay).toBeGreaterThan(100);
  });
});
