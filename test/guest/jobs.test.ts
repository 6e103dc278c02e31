/** Which processes and jobs are gangs, going by what their threads do. */
import { expect, test } from "vitest";
import { sumOf } from "../../src/base/sum.js";
import { verifyTrace } from "../../src/trace/verify/verify.js";
import { askDaemon, useGuest } from "../harness/index.js";
import { useScheduler } from "../stress/setup.js";
import { CGROUP_ROOT } from "../stress/stress.js";
import { expectAgreement } from "./differential/findings.js";
import { record, RECORDING_MACHINE } from "./differential/recording.js";

const guest = useGuest(RECORDING_MACHINE);
useScheduler(guest, { config: 'metrics = 9464\n[[rule]]\ncgroup = "/declared-*"\njob = true\n' });

const PATIENCE = { timeout: 60_000, interval: 200 };
const snapshot = (detail) => askDaemon(guest, { request: "snapshot", detail });

/** Runs these commands for as long as `use` takes. */
async function running(commands, use) {
  const jobs = [];
  try {
    for (const command of commands) {
      jobs.push(await guest.start(command));
      await jobs.at(-1).waitForOutput(/ready/);
    }
    return await use(jobs);
  } finally {
    await Promise.all(jobs.map((job) => (job.endInput(), job.wait())));
  }
}

const waiters = (words, name = words.split(" ")[0], wrapper = "") =>
  `WAITERS_NAME=${name} exec ${wrapper} guest-waiters ${words}`;

async function busyNamed(name) {
  const { processes } = await snapshot("processes");
  return processes.filter((each) => each.name === name && each.cpu_share > 0.02);
}

const standingsOf = async (name) => (await busyNamed(name)).map((each) => each.gang_standing);
const jobsOf = async (name) => [...new Set((await busyNamed(name)).map(({ job }) => job))];

async function countDuring(counter, seconds) {
  const count = async () =>
    sumOf((await snapshot("counters")).cpus, (cpu) => cpu.counters[counter]);
  const before = await count();
  await guest.output(`sleep ${seconds}`);
  return (await count()) - before;
}

test("aggsched's own processes are no gang, even if they spin", () =>
  running([waiters("spin 2", "aggsched")], async ([job]) => {
    await guest.output("sleep 1");
    const own = (await busyNamed("aggsched")).filter(({ pid }) => pid === job.pid);
    expect(own).toMatchObject([{ gang: false, gang_share: null }]);
  }));

test("a scrape shows who waits, and who is a gang", () =>
  running([waiters("spin 2"), waiters("work 2")], async () => {
    const scrape = `exec 3<>/dev/tcp/127.0.0.1/9464; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3`;
    for (const series of [
      /^aggsched_job_waiting_cpus\{name="work"\} [\d.]+$/m,
      /^aggsched_cgroup_waiting_cpus\{cgroup="\/"\} [\d.]+$/m,
      /^aggsched_jobs\{name="spin",standing="gang"\} 1$/m,
      /^aggsched_jobs\{name="work",standing="works"\} 1$/m,
    ]) {
      await expect
        .poll(() => guest.output(scrape), { ...PATIENCE, timeout: 180_000, interval: 2000 })
        .toMatch(series);
    }
  }));

test.for([
  ["spin 2", ["gang"]],
  ["poll 2", ["gang"]],
  ["spin 6", ["wide"]],
  ["work 2", ["works"]],
  ["work 1", ["alone"]],
  ["forked-ranks 2", ["gang", "gang"]],
  ["forked-workers 2", ["works", "works"]],
])("beside busy work, %s stands as %j", ([words, standings]) =>
  running([waiters(words, "judged"), waiters("work 1"), waiters("work 1")], async () => {
    await guest.output("sleep 1");
    await expect.poll(() => standingsOf("judged"), PATIENCE).toEqual(standings);
    const hasGangTime = async () => (await busyNamed("judged"))[0]?.gang_share !== null;
    await expect.poll(hasGangTime, PATIENCE).toBe(standings[0] === "gang");
  }),
);

test("a process that changes phase is followed, either way", () =>
  running([waiters("phases 2")], async ([job]) => {
    for (const standing of ["gang", "works", "gang"]) {
      await expect.poll(() => standingsOf("phases"), PATIENCE).toEqual([standing]);
      job.kill("SIGUSR1");
    }
  }));

test("each launch of ranks is a job, bound or not, and the model agrees on its turns and on relays", () => {
  const rank = (name, wrapper) => waiters(`working-rank 2 /dev/shm/${name}`, name, wrapper);
  const wrapped = rank("wrapped", `sh -c '"$@"; exit' sh`);
  const ranks = [rank("bound", "taskset -c 0"), wrapped, rank("bound", "taskset -c 1"), wrapped];
  return running(ranks, async () => {
    for (const name of ["bound", "wrapped"]) {
      await expect.poll(() => standingsOf(name), PATIENCE).toEqual(["gang", "gang"]);
    }
    const jobs = [...(await jobsOf("bound")), ...(await jobsOf("wrapped"))];
    expect(jobs).toEqual([expect.any(Number), expect.any(Number)]);
    expect(jobs[0]).not.toBe(jobs[1]);
    expect(await guest.output("aggsched status")).toMatch(/bound ×2 .* (yes|\d+% whole)/);

    const path = await record(guest, "ranks", async () => {
      expect(await countDuring("gang_calls", 1)).toBeGreaterThan(0);
      await running([waiters("spin 8")], async () =>
        expect(await countDuring("relays", 1)).toBeGreaterThan(100),
      );
    });
    const verdict = verifyTrace(path);
    expectAgreement(verdict);
    expect(verdict.checked.gang).toBeGreaterThan(50);
  });
});

test("another user's process cannot join a job", async () => {
  await guest.output("install -m 666 /dev/null /dev/shm/open; cp $(which guest-waiters) /dev/shm");
  const rank = waiters("working-rank 2 /dev/shm/open", "own");
  const stranger = `WAITERS_NAME=stranger exec setpriv --reuid 1000 /dev/shm/guest-waiters rank 2 /dev/shm/open`;
  await running([stranger, rank, rank], async () => {
    await expect.poll(() => standingsOf("own"), PATIENCE).toEqual(["gang", "gang"]);
    await guest.output("sleep 1");
    expect(await jobsOf("stranger")).toEqual([null]);
  });
});

test("workers that share memory, each with a team as wide as the machine, are a gang each", () => {
  const worker = waiters("team 2 /dev/shm/queue");
  return running([worker, worker, worker], async () => {
    await expect.poll(() => jobsOf("team"), PATIENCE).toEqual([expect.any(Number)]);
    await expect.poll(() => standingsOf("team"), PATIENCE).toEqual(["gang", "gang", "gang"]);
  });
});

test("a rule makes one job of each cgroup that it matches, with those below", () => {
  const within = (cgroup, name) =>
    `mkdir -p ${CGROUP_ROOT}/${cgroup}; echo $$ >${CGROUP_ROOT}/${cgroup}/cgroup.procs; ${waiters("work 1", name)}`;
  const commands = ["a", "b"].flatMap((name) =>
    [0, 1].map((rank) => within(`declared-${name}/${rank}`, name)),
  );
  return running(commands, async () => {
    for (const name of ["a", "b"]) {
      await expect.poll(() => standingsOf(name), PATIENCE).toEqual(["gang", "gang"]);
    }
    expect(new Set([...(await jobsOf("a")), ...(await jobsOf("b"))]).size).toBe(2);
  });
});

test("jobs that have ended leave no record behind", async () => {
  const records = async () => (await snapshot("counters")).tables.processes;
  const rank = waiters("working-rank 2 /dev/shm/brief");
  const before = await records();
  for (let launch = 0; launch < 3; launch++) {
    await running([rank, rank], () =>
      expect.poll(() => jobsOf("working-rank"), PATIENCE).toEqual([expect.any(Number)]),
    );
  }
  await expect.poll(records, PATIENCE).toBeLessThanOrEqual(before);
});
