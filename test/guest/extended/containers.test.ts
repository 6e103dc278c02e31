/** Patterns for cgroups, and what pids and paths mean when a client or the daemon is in a container. */
import { describe, expect, test } from "vitest";
import { formatBonus } from "../../../src/settings/format.js";
import { shellQuote } from "../../../src/text/escape.js";
import { schedExt, status, useGuest } from "../../harness/index.js";
import { compareWithManual } from "../../harness/status-fields.js";

const guest = useGuest();
const CONFIG = "/run/containers.toml";
const CGROUPS = "/sys/fs/cgroup";
const POD = "0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0";
const NEW_PIDS = "unshare --pid --fork --mount-proc";

const writeConfig = (text) => guest.output(`echo ${shellQuote(text)} >${CONFIG}`);
const rule = (cgroup, bonus) => `[[rule]]\ncgroup = '${cgroup}'\nbonus = "${bonus}"\n`;
const enter = (cgroup) => `mkdir -p ${CGROUPS}${cgroup}; echo $$ >${CGROUPS}${cgroup}/cgroup.procs`;

/** It is woken after it has moved, which is when the scheduler looks at it again. */
async function sleeperIn(cgroup) {
  const job = await guest.start(`${enter(cgroup)}; sleep 0.1; echo moved; read -r`);
  await job.waitForOutput(/moved/);
  return job;
}

function bonusesIn({ overrides }, pids) {
  const bonuses = new Map(overrides.map(({ pid, bonus }) => [pid, formatBonus(bonus)]));
  return pids.map((pid) => bonuses.get(pid) ?? "default");
}

async function attached(command) {
  const daemon = await guest.start(command);
  await daemon.waitForOutput(/attached/, 300_000);
  return daemon;
}

describe("with the daemon on the host", () => {
  let daemon;

  test("it schedules while its status group and its metrics address are not there", async () => {
    await writeConfig(
      'status_group = "late"\nmetrics = "127.0.0.1:9464"\n' +
        rule("/", "1M") +
        rule("/**/*burstable*", "2M") +
        rule("/units/db@*.service", "3M") +
        rule("/units/db@main.service", "4M") +
        rule("/units/*/deep", "6M") +
        rule("/units/many", "7M") +
        rule("/units/many/*7", "8M"),
    );
    const holder = await guest.start(
      `exec node -e 'net.createServer().listen(9464, "127.0.0.1", () => console.log("held"))'`,
    );
    await holder.waitForOutput(/held/, 120_000);
    daemon = await attached(`exec aggsched load --config ${CONFIG}`);
    expect(daemon.stderr).toMatch(/no group "late".*keeps trying[^]*in use.*keeps trying/);
    await daemon.waitForOutput(/read: bonus 5ms,5ms,5ms, slice 3ms, gangs on/);

    await holder.stop();
    await guest.output("echo late:x:4343: >>/etc/group");
    await daemon.waitForOutput(/waiting for the metrics/, 120_000);
    await daemon.waitForOutput(/waiting for the status group/, 120_000);
    expect(await guest.output("stat -c %g /run/aggsched/control-ro.sock")).toBe("4343");
  });

  test("patterns match cgroups that are made later, among thousands", async () => {
    await guest.output(`mkdir -p ${CGROUPS}/units/many/{1..2000}`, { timeout: 300_000 });
    const expected = {
      [`/kubepods/burstable/pod${POD}/${"a".repeat(64)}`]: "2M",
      [`/${"long".repeat(60)}/${"name".repeat(60)}/x-burstable.slice`]: "2M",
      "/units/db@1.service/workers": "3M",
      "/units/db@main.service": "4M",
      "/units/db@main.service/deep": "6M",
      "/units/db@1.services": "1M",
      "/units/many/1996": "7M",
      "/units/many/1997": "8M",
    };
    const jobs = await Promise.all(Object.keys(expected).map(sleeperIn));
    // The snapshot lists the busiest.
    const busy = await guest.start(`${enter(Object.keys(expected)[0])}; while :; do :; done`);
    const snapshot = await status(guest);
    await busy.stop();
    expect(
      bonusesIn(
        snapshot,
        jobs.map(({ pid }) => pid),
      ),
    ).toEqual(Object.values(expected).map((each) => `${each},${each},${each}`));
    const { owner } = snapshot.processes.find(({ pid }) => pid === busy.pid);
    expect(owner).toEqual({ kind: "pod", name: POD });
    expect(snapshot).toMatchObject({ warnings: [], cgroup_root: "/" });
    expect(compareWithManual(snapshot)).toEqual({ undocumented: [], absent: ["error"] });

    await writeConfig(`metrics = 9465\nbonus = 5\n${rule("/units/db@1.*", "9M")}`);
    const { stderr } = await guest.run("aggsched reload");
    expect(stderr).toMatch(/metrics 127.0.0.1:9465[^]*line 2: .*Did you mean "5M"/);
    const ports = await guest.output(`
      for port in 9464 9465; do (: <>/dev/tcp/127.0.0.1/$port) 2>/dev/null && echo $port; done`);
    expect(ports).toBe("9465");
    expect(bonusesIn(await status(guest), [jobs[0].pid, jobs[2].pid])).toEqual([
      "default",
      "9M,9M,9M",
    ]);
  });

  test("a client in a pid namespace names and sees its own processes alone", async () => {
    const outsider = await sleeperIn("/outside");
    const script = `
      sleep 600 >/dev/null 2>&1 &
      echo $!; aggsched set --pid $! --bonus 2K >/dev/null
      aggsched set --pid ${outsider.pid} --bonus 3K 2>&1 | head -1
      aggsched trace --duration 1s -o /run/trace 2>&1 | head -1
      aggsched status --json`;
    const output = await guest.output(`${NEW_PIDS} bash -c ${shellQuote(script)}`, {
      timeout: 300_000,
    });
    const [pid, absent, trace, json] = output.split("\n");
    const { overrides, processes, pid: daemonPid } = JSON.parse(json);
    expect(overrides).toMatchObject([{ pid: Number(pid), name: "sleep", source: "pid" }]);
    expect(processes.map(({ name }) => name)).not.toContain("kthreadd");
    expect(processes.length).toBeLessThan(4);
    expect(daemonPid).toBe(0);
    expect(absent).toContain(`there is no process ${outsider.pid}`);
    expect(trace).toContain("this command is in a pid namespace");
  });

  test("a report gathers the checks, the file and the status", async () => {
    const report = await guest.output(`aggsched report --config ${CONFIG}`, { timeout: 300_000 });
    expect(report).toMatch(
      /aggsched is attached[^]*bonus = 5\n[^]*"state":"enabled"[^]*sched_ext: /,
    );
    await daemon.stop();
    await expect.poll(() => schedExt(guest, "state"), { timeout: 60_000 }).toBe("disabled");
  });
});

test("a daemon in a container goes by the container's pids and cgroups, and says so", async () => {
  await writeConfig(rule("/", "1M") + rule("/job-*", "2M"));
  const outsider = await sleeperIn("/job-1");
  const script = `
    umount ${CGROUPS}; mount -t cgroup2 none ${CGROUPS}; mkdir ${CGROUPS}/job-2
    (echo 0 >${CGROUPS}/job-2/cgroup.procs; exec sleep 600) &
    echo "inner $!."
    aggsched load --config ${CONFIG}`;
  const daemon = await attached(
    `${enter("/box")}; exec ${NEW_PIDS} --kill-child --cgroup bash -c ${shellQuote(script)}`,
  );
  expect(daemon.stderr).toMatch(/in a pid namespace.*hostPID[^]*in a cgroup namespace/);
  const inner = Number(/inner (\d+)/.exec(daemon.stdout)[1]);
  const hostPidOf = (name) =>
    guest.output(`pgrep -x ${name} --cgroup /box,/box/job-2`).then(Number);
  const [sleeper, daemonPid] = [await hostPidOf("sleep"), await hostPidOf("aggsched")];

  const fromHost = await status(guest);
  expect(fromHost).toMatchObject({ pid: daemonPid, cgroup_root: "/box" });
  expect(bonusesIn(fromHost, [daemonPid, sleeper])).toEqual(["1M,1M,1M", "2M,2M,2M"]);
  const refused = await guest.run(`aggsched set --pid ${outsider.pid} --bonus 3K`);
  expect(refused.stderr).toMatch(/pid namespace that aggsched runs in[^]*--pid=host/);

  const inside = `nsenter -t ${daemonPid} --pid --mount --cgroup`;
  await guest.output(`${inside} aggsched set --pid ${inner} --bonus 4K`);
  const fromInside = JSON.parse(await guest.output(`${inside} aggsched status --json`));
  expect(bonusesIn(fromInside, [inner])).toEqual(["4K,4K,4K"]);
  const doctor = await guest.run(`${inside} aggsched doctor`);
  expect(doctor.stdout).toMatch(/warning +in a pid namespace[^]*warning +in a cgroup namespace/);
  await guest.output("aggsched unload");
});

test("with the host's cgroups mounted in its container, paths are the host's", async () => {
  await writeConfig(rule("/box", "1M"));
  const [outside, inside] = await Promise.all(["/job-1", "/box/job-2"].map(sleeperIn));
  const daemon = await attached(
    `${enter("/box")}; exec unshare --cgroup aggsched load --config ${CONFIG}`,
  );
  const snapshot = await status(guest);
  expect(snapshot).toMatchObject({ cgroup_root: "/", warnings: [] });
  expect(bonusesIn(snapshot, [outside.pid, inside.pid])).toEqual(["default", "1M,1M,1M"]);
  await daemon.stop();
});
