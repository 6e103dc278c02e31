import { expect, test } from "vitest";
import { load, unload, useGuest } from "../harness/index.js";
import { setControls } from "../stress/quotas.js";
import { CGROUP_ROOT } from "../stress/stress.js";

const guest = useGuest({ smp: 2 });

/** The spinners want both CPUs all the time, so they collide however busy the host is. */
const JOBS = {
  "a.service": "spin 2",
  "b.service": "spin 2",
  "c.service": "spin 2",
  "limited.service": "work 1",
};

async function survey(flags) {
  return JSON.parse(await guest.output(`aggsched survey --json --duration 5s ${flags}`));
}

const jobOf = ({ jobs }, unit) => jobs.find((job) => job.owner?.name === unit);

test("a survey judges the whole machine under the stock scheduler, then aggsched against it", async () => {
  await guest.output(`echo +cpu >${CGROUP_ROOT}/cgroup.subtree_control`);
  await setControls(guest, {
    "jobs/a.service/cpu.max": "max",
    "jobs/b.service/cpu.max": "max",
    "jobs/c.service/cpu.max": "max",
    "jobs/limited.service/cpu.max": "5000 100000",
  });
  const startJobs = () =>
    Promise.all(
      Object.entries(JOBS).map(async ([unit, kind]) => {
        const enter = `echo $$ >${CGROUP_ROOT}/jobs/${unit}/cgroup.procs`;
        const job = await guest.start(`${enter}; exec guest-waiters ${kind}`);
        await job.waitForOutput(/ready/);
        return job;
      }),
    );

  let jobs = await startJobs();
  const before = await survey("| tee /tmp/before.json");
  await Promise.all(jobs.map((job) => job.stop()));
  const daemon = await load(guest);
  await daemon.waitForOutput(/attached/);
  jobs = await startJobs();
  const after = await survey("--cgroup /jobs --against /tmp/before.json");
  await Promise.all(jobs.map((job) => job.stop()));
  await unload(daemon);

  expect([before.scheduler, after.scheduler]).toEqual(["stock", "aggsched"]);
  expect(before.jobs[0]).toMatchObject({ name: "spin", verdict: "gain" });
  expect(after.jobs.map((job) => job.owner.name).sort()).toEqual(Object.keys(JOBS));
  for (const result of [before, after]) {
    const limited = jobOf(result, "limited.service");
    expect(limited).toMatchObject({
      verdict: "none",
      advice: expect.stringContaining("wider quota"),
    });
    expect(limited.quota.throttled_ns).toBeGreaterThan(0.25 * result.duration_ns);
    for (const unit of ["a.service", "b.service", "c.service"]) {
      expect(jobOf(result, unit).wait_cpus).toBeGreaterThan(0.5);
      expect(jobOf(result, unit).spin_cpus).toBeGreaterThan(0);
    }
  }
  const paired = after.against.changes.filter((change) => change.before && change.now);
  expect(paired.map(({ before, now }) => [before.owner.name, now.owner.name]).sort()).toEqual(
    Object.keys(JOBS).map((unit) => [unit, unit]),
  );
});
