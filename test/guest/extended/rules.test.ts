import { afterAll, beforeAll, expect, test } from "vitest";
import { formatBonus } from "../../../src/settings/format.js";
import { shellQuote } from "../../../src/text/escape.js";
import { type Job, load, status, unload, useGuest, watchHealth } from "../../harness/index.js";

const guest = useGuest();
const CONFIG = "/run/rules.toml";
const RULES = `
bonus = "5M"
[[rule]]
name = "named"
bonus = "1M,0,0"
[[rule]]
cgroup = "/db"
bonus = "2M,0,0"
[[rule]]
cgroup = "/db/replica"
bonus = "none"
[[rule]]
cgroup = "/loners"
gangs = "off"
`;

let daemon: Job;
let early: Job;
let checkHealth: () => Promise<void>;

const writeConfig = (text: string) => guest.output(`echo ${shellQuote(text)} >${CONFIG}`);
const enter = (cgroup: string) => `echo $$ >/sys/fs/cgroup/${cgroup}/cgroup.procs`;

/** A shell that waits for lines and runs them, under the name `plain` or `named`. */
async function shell(name: string, before = ":") {
  const job = await guest.start(
    `${before}; exec /run/${name} -c 'while read -r l; do eval "$l"; done'`,
  );
  await tell(job, ":");
  return job;
}

let told = 0;

/** Returns once the shell has run the line and has been woken again. */
async function tell(job: Job, line: string) {
  for (const each of [line, ":"]) {
    job.write(`${each}; echo told ${++told}.\n`);
    await job.waitForOutput(new RegExp(`told ${told}\\.`));
  }
}

async function bonusesOf(...jobs: Pick<Job, "pid">[]) {
  const { overrides } = await status(guest);
  return jobs.map((job) => {
    const own = overrides.find(({ pid }) => pid === job.pid);
    return own ? `${own.source} ${formatBonus(own.bonus)}` : "default";
  });
}

beforeAll(async () => {
  await guest.output(`
    cp /bin/dash /run/plain && cp /bin/dash /run/named &&
      mkdir -p /sys/fs/cgroup/{db/replica,db/other,dbx,loners}`);
  await writeConfig(RULES);
  early = await shell("named");
  daemon = await load(guest, `--config ${CONFIG}`);
  await daemon.waitForOutput(/attached.*4 rules/);
  checkHealth = await watchHealth(guest);
});

afterAll(async () => {
  await checkHealth();
  await unload(daemon);
});

test("rules reach a sleeping process from before the load, and those that start later", async () => {
  const later = await Promise.all([
    shell("named"),
    shell("plain"),
    shell("plain", enter("db/other")),
    shell("plain", enter("db/replica")),
    shell("plain", enter("dbx")),
    shell("named", enter("db")),
  ]);
  expect(await bonusesOf(early, ...later)).toEqual([
    "name 1M,0,0",
    "name 1M,0,0",
    "default",
    "cgroup 2M,0,0",
    "cgroup 0,0,0",
    "default",
    "name 1M,0,0",
  ]);
});

test("rules follow exec, a new name and a move to another cgroup", async () => {
  const [gains, loses, renamed, moved] = await Promise.all(
    ["plain", "named", "plain", "plain"].map((name) => shell(name)),
  );
  for (const [job, name] of [
    [gains, "named"],
    [loses, "plain"],
  ] as const) {
    job.write(`exec /run/${name} -c 'echo ready; while read -r l; do eval "$l"; done'\n`);
    await job.waitForOutput(/ready/);
    await tell(job, ":");
  }
  await tell(renamed, "printf named >/proc/$$/comm");
  await tell(moved, enter("db"));
  expect(await bonusesOf(gains, loses, renamed, moved)).toEqual([
    "name 1M,0,0",
    "default",
    "name 1M,0,0",
    "cgroup 2M,0,0",
  ]);
});

test("set --pid beats a rule until it is reset", async () => {
  await guest.output(`aggsched set --pid ${early.pid} --bonus 7M,0,1M`);
  expect(await bonusesOf(early)).toEqual(["pid 7M,0,1M"]);
  await guest.output(`aggsched set --pid ${early.pid} --reset`);
  expect(await bonusesOf(early)).toEqual(["name 1M,0,0"]);
});

test("gangs are chosen apart from the bonus: in general, by a rule, and for one process", async () => {
  const loner = await shell("plain", enter("loners"));
  const inForce = async () => {
    const { gangs, overrides } = await status(guest);
    const own = [early, loner].map((job) => overrides.find(({ pid }) => pid === job.pid));
    return [gangs, ...own.map((each) => `${formatBonus(each.bonus)} ${each.gangs}`)];
  };
  expect(await inForce()).toEqual([true, "1M,0,0 true", "5M,5M,5M false"]);
  await guest.output(`
    aggsched set --gangs off && aggsched set --pid ${loner.pid} --bonus 2M`);
  expect(await inForce()).toEqual([false, "1M,0,0 false", "2M,2M,2M false"]);
  await guest.output(`
    for pid in ${early.pid} ${loner.pid}; do aggsched set --pid $pid --gangs on || exit; done`);
  expect(await inForce()).toEqual([false, "1M,0,0 true", "2M,2M,2M true"]);
  await guest.output(`aggsched set --pid ${early.pid} --gangs off && aggsched reload`);
  expect(await inForce()).toEqual([true, "1M,0,0 false", "2M,2M,2M true"]);
  await guest.output(`
    for pid in ${early.pid} ${loner.pid}; do aggsched set --pid $pid --reset || exit; done`);
  expect(await inForce()).toEqual([true, "1M,0,0 true", "5M,5M,5M false"]);
});

test("set --pid refuses a kernel thread and a process that does not exist", async () => {
  const { stdout } = await guest.run(`
    for pid in 2 131000; do aggsched set --pid $pid --bonus 1M 2>&1; echo "status $?"; done`);
  expect(stdout).toMatch(/no address space[^]*status 1\n.*no process 131000[^]*status 1/);
});

test("a reload replaces the settings and rules, and a bad one changes nothing", async () => {
  const plain = await shell("plain");
  await writeConfig('bonus = "4K"\n[[rule]]\nname = "plain"\nbonus = "3M"');
  await guest.output("aggsched reload");
  await writeConfig('bonus = "1M"\n[[rule]]\nname = "named"\nbonus = "1,2"');
  expect((await guest.run("aggsched reload")).status).toBe(2);

  expect(await bonusesOf(early, plain)).toEqual(["default", "name 3M,3M,3M"]);
  expect(daemon.stdout).toMatch(/reloaded: bonus 4K,4K,4K, slice 3ms, 1 rule\n$/);
  expect(daemon.stderr).toMatch(/reload refused/);
});

test("a pid's bonus outlives a reattach, but passes to no heir of the pid, nor through exec", async () => {
  const [kept, ended, replaced] = await Promise.all([1, 2, 3].map(() => shell("named")));
  await guest.output(`
    for pid in ${kept.pid} ${ended.pid} ${replaced.pid}; do
      aggsched set --pid $pid --bonus 9M || exit
    done`);
  await ended.stop();
  replaced.write("exec /run/named -c 'echo ready; read -r l'\n");
  await replaced.waitForOutput(/ready/);
  const heir = await guest.output(`
    echo ${ended.pid - 1} >/proc/sys/kernel/ns_last_pid
    sleep 1000 >/dev/null 2>&1 & echo $!`);
  expect(Number(heir)).toBe(ended.pid);
  const expected = ["pid 9M,9M,9M", "default", "default"];
  expect(await bonusesOf(kept, ended, replaced)).toEqual(expected);

  await checkHealth();
  await guest.output("echo 0 >/sys/devices/system/cpu/cpu1/online");
  await daemon.waitForOutput(/reattached/);
  checkHealth = await watchHealth(guest);
  expect(await bonusesOf(kept, ended, replaced)).toEqual(expected);
});
