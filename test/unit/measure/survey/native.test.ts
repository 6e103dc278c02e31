/** The command, on this machine's own kernel, watching only processes that the tests start. */
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { COMMAND_PATH } from "../../../../src/base/paths.js";
import { readThreadStatus } from "../../../../src/kernel/procfs.js";
import { parseCpuList } from "../../../../src/kernel/topology.js";

const WAITERS = resolve("build/guest-waiters");
const AS_ROOT = process.getuid() === 0 ? [] : ["sudo", "--non-interactive"];
/** On one CPU the jobs are sure to collide, whatever else the machine does. */
const CPU = String(parseCpuList(readThreadStatus(process.pid).cpuList).at(-1));
const folder = mkdtempSync(join(tmpdir(), "aggsched-test-"));
const started = [];

vi.setConfig({ testTimeout: 180_000 });
afterEach(() => Promise.all(started.splice(0).map(end)));
afterAll(() => rmSync(folder, { recursive: true }));

async function end(child) {
  child.stdin.end();
  if (child.exitCode === null) await once(child, "exit");
}

/** A script in which `waiters` starts a job. All of them end with its input. */
async function start(script, jobs = 1) {
  const prelude = `exec 3<&0; waiters() { ${WAITERS} "$@" <&3; }`;
  const child = spawn("taskset", ["-c", CPU, "sh", "-c", `${prelude}\n${script}\nwait`]);
  started.push(child);
  let output = "";
  child.stdout.on("data", (text) => (output += text));
  await expect.poll(() => output, { timeout: 20_000 }).toBe("ready\n".repeat(jobs));
  return child.pid;
}

async function survey(flags, prefix = []) {
  const [file, ...words] = [...AS_ROOT, ...prefix, process.execPath, COMMAND_PATH, "survey"];
  return promisify(execFile)(file, [...words, ...flags.map(String)]);
}

/** On a busy machine it takes longer until every job has had the CPU time for its samples. */
async function surveyWell(pid, prefix) {
  for (let seconds = 2; ; seconds *= 2) {
    const flags = ["--json", "--pid", pid, "--duration", `${seconds}s`];
    const result = JSON.parse((await survey(flags, prefix)).stdout);
    const jobs = result.jobs.filter((job) => job.name !== "sh");
    if (jobs.every((job) => job.cpus * seconds > 0.35) || seconds > 8) return { ...result, jobs };
  }
}

const verdictsOf = ({ jobs }) => jobs.map((job) => `${job.name} ${job.verdict}`).sort();

test("threads that spin for each other would gain, and workers would not", async () => {
  await start("waiters work 1");
  const result = await surveyWell(await start("waiters spin 2 & waiters work 2 &", 2));
  expect(result).toMatchObject({ format: "aggsched-survey", version: 1 });
  expect(verdictsOf(result)).toEqual(["spin gain", "work none"]);
  const [spin, work] = result.jobs;
  expect(spin.lost_cpus / spin.cpus).toBeGreaterThan(0.4);
  expect(spin.advice).toContain("OMP_NUM_THREADS=1");
  expect(work).toMatchObject({ threads: 3, spin_cpus: 0, lost_cpus: 0, advice: null });
  // Each of its two threads always either runs or waits.
  expect(work.cpus + work.wait_cpus).toBeCloseTo(2, 0);
});

test("a loop of sched_yield counts as spinning", async () => {
  const { jobs } = await surveyWell(await start("waiters yield 8"));
  expect(jobs[0].spin_cpus / jobs[0].cpus).toBeGreaterThan(0.05);
});

test("neither an idle pool nor threads that sleep at once are said to gain", async () => {
  const result = await surveyWell(await start("waiters idle-pool 2 & waiters hand-over 2 &", 2));
  expect(verdictsOf(result)).toEqual(["hand-over none", "idle-pool unknown"]);
});

test("ranks are one job behind wrappers, and apart from another launcher's", async () => {
  const launcher = (name) =>
    `(for rank in 0 1; do (waiters rank 2 ${folder}/${name}; :) & done; wait) &`;
  const { jobs } = await surveyWell(await start(`${launcher("a")} ${launcher("b")}`, 4));
  expect(jobs.map((job) => [job.pids.length, job.verdict])).toEqual([
    [2, "gain"],
    [2, "gain"],
  ]);
});

test("forks that share memory are one job only if they wait for each other", async () => {
  const result = await surveyWell(
    await start("waiters forked-ranks 2 & waiters forked-workers 2 &", 2),
  );
  expect(verdictsOf(result)).toEqual([
    "forked-ranks gain",
    "forked-workers none",
    "forked-workers none",
  ]);
});

test("without the privilege to sample, the verdict is unknown and says why", async () => {
  const pid = await start("waiters spin 2 & waiters spin 2 &", 2);
  const { jobs } = await surveyWell(pid, [
    "setpriv",
    "--bounding-set=-perfmon,-sys_admin,-sys_ptrace",
  ]);
  expect(jobs).toHaveLength(2);
  for (const job of jobs) {
    expect(job).toMatchObject({ verdict: "unknown", spin_cpus: null, lost_cpus: null });
    expect(job.reason).toContain("needs root");
  }
});

test("--against puts what got worse first, and a name stays text", async () => {
  const pid = await start(`WAITERS_NAME='a) \x1b[2J\nb' waiters work 3`);
  const before = await surveyWell(pid);
  const jobs = before.jobs.map((job) => ({ ...job, cpus: 3, wait_cpus: 0 }));
  const path = `${folder}/before.json`;
  writeFileSync(path, `\uFEFF${JSON.stringify({ ...before, jobs }, null, 2)}\r\n`, "utf16le");
  const { stdout } = await survey(["--pid", pid, "--duration", "1s", "--against", path]);
  expect(stdout).toMatch(/^Worse: a\) \\x1b\[2J\\x0ab\. /);
  expect(stdout).toMatch(/ 0\.00 > \d\.\d\d .* worse: .*waits longer/);
  expect(stdout).not.toContain("\x1b");
});

test("it ends with the processes that it watches", async () => {
  const script = 'sleep 4 & "$@" --pid $! & wait';
  const { stdout } = await survey(["--duration", "1h"], ["sh", "-c", script, "sh"]);
  expect(stdout).toMatch(/^Nothing to gain here/);
});

test.each([
  [["--pid", 4194303], "there is no process 4194303"],
  [["--cgroup", "/no/such"], 'there is no cgroup "/no/such"'],
  [["--duration", "soon"], "not a usable duration"],
  [["--against", "/no/such.json"], "no such file"],
  [["--against", "README.md"], "it is not JSON"],
  [["--against", "package.json"], "it is not a survey"],
])("%j is bad usage", async (flags, message) => {
  await expect(survey(["--pid", process.pid, ...flags])).rejects.toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});
