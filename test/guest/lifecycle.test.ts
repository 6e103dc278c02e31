import { describe, expect, test } from "vitest";
import {
  type Job,
  KERNEL,
  load,
  ROOT,
  schedExt,
  status,
  unload,
  useGuest,
  watchHealth,
} from "../harness/index.js";
import { PAPER_CROWD } from "../stress/loads.js";
import { Stress } from "../stress/stress.js";

const guest = useGuest();
const SOCKET = "/run/aggsched/control.sock";
const AS_NOBODY = "setpriv --reuid 65534 --regid 65534 --clear-groups";
const STACK_TRACE = /^\s+at /m;

describe("one run, from load to unload", () => {
  let daemon: Job;
  let checkHealth: () => Promise<void>;

  test("load attaches with the settings that it was given", async () => {
    daemon = await load(guest, "--bonus 1M,2M,3M --slice 2ms");
    await daemon.waitForOutput(/attached: CPUs 0-1 in 1 \w+.*, bonus 1M,2M,3M, slice 2ms\n/);
    expect(await schedExt(guest, "root/ops")).toMatch(/^aggsched/);
    checkHealth = await watchHealth(guest);
  });

  test("the socket is root's alone, and every thread runs at nice -20", async () => {
    expect(await guest.output(`stat -c '%a %U' ${SOCKET}`)).toBe("600 root");
    const nices = `cut -d ' ' -f 19 /proc/${daemon.pid}/task/*/stat | sort -u`;
    expect(await guest.output(nices)).toBe("-20");
  });

  test("the daemon holds no copy of the scheduler's tables", async () => {
    const sharedKb = await guest.output(
      `awk '/^RssShmem/ { print $2 }' /proc/${daemon.pid}/status`,
    );
    expect(Number(sharedKb)).toBeLessThan(1024);
  });

  test("set changes the map without a reattach, and status reads it back", async () => {
    await guest.output("aggsched set --bonus 5M,0,4K");
    const snapshot = await status(guest);
    expect(snapshot).toMatchObject({
      state: "enabled",
      bonus: { time_ns: 5e6, global_time_ns: 0, global_ns: 4e3 },
      slice_ns: 2e6,
      pid: daemon.pid,
      reattachments: 0,
      domains: [{ leader: 0, cpus: [0, 1] }],
    });
    expect(snapshot.cpus.map(({ picks }) => picks.fair > 0)).toEqual([true, true]);
    expect(snapshot.processes.find(({ pid }) => pid === daemon.pid)?.threads).toBeGreaterThan(1);
    await checkHealth();
  });

  test("a second instance is refused, and disturbs nothing", async () => {
    const second = await guest.run("aggsched load");
    expect(second).toMatchObject({ status: 1, stderr: expect.stringMatching(/already running/) });
    await checkHealth();
  });

  test("a CPU that leaves and returns under load is followed, with the live settings", async () => {
    const online = "/sys/devices/system/cpu/cpu1/online";
    // Younger than the daemon, so that an attach moves it to sched_ext before them.
    await Stress.during(guest, PAPER_CROWD, async () => {
      await guest.output(`echo 0 >${online}`, { realtime: true });
      await daemon.waitForOutput(/reattached.*CPU 0 in .*bonus 5M,0,4K/);
      await guest.output(`echo 1 >${online}`, { realtime: true });
      await daemon.waitForOutput(/reattached.*CPUs 0-1 in .*bonus 5M,0,4K/);
    });
    expect(await guest.output(`chrt --pid ${daemon.pid}`)).toContain("SCHED_OTHER");
    expect(await schedExt(guest, "state")).toBe("enabled");
  });

  test("unload returns once the stock scheduler is back", async () => {
    const state = "aggsched unload >/dev/null && cat /sys/kernel/sched_ext/state";
    expect(await guest.output(state)).toBe("disabled");
    expect((await daemon.wait()).status).toBe(0);
    expect(await guest.output("ls -A /run/aggsched")).toBe("");
  });
});

describe("every other ending returns the stock scheduler", () => {
  let wholeLoadMs = 0;

  test.each(["SIGINT", "SIGHUP"] as const)("%s", async (signal) => {
    const startMs = performance.now();
    const daemon = await load(guest);
    wholeLoadMs = performance.now() - startMs;
    daemon.kill(signal);
    expect(await daemon.wait()).toMatchObject({ status: 0, stderr: "" });
    expect(await schedExt(guest, "state")).toBe("disabled");
  });

  test.each(["SIGINT", "SIGTERM"] as const)(
    "%s while the verifier works, at once and with nothing attached",
    async (signal) => {
      const attaches = await schedExt(guest, "enable_seq");
      const daemon = await guest.start("exec aggsched load");
      // The maps are made just before the programs are verified.
      await guest.output(
        `until grep -qs ^map_type /proc/${daemon.pid}/fdinfo/*; do sleep 0.2; done`,
      );
      const startMs = performance.now();
      daemon.kill(signal);
      expect(await daemon.wait()).toEqual({ status: 0, stdout: "", stderr: "" });
      expect(performance.now() - startMs).toBeLessThan(wholeLoadMs / 3);
      expect(await schedExt(guest, "enable_seq")).toBe(attaches);
      expect(await guest.output("ls -A /run/aggsched")).toBe("");
    },
  );

  test("kill -9, which leaves a stale socket", async () => {
    await (await load(guest)).stop();
    expect(await schedExt(guest, "state")).toBe("disabled");
    await guest.output(`test -S ${SOCKET}`);
    const answer = await guest.run("aggsched status --json");
    expect([answer.status, JSON.parse(answer.stdout).state]).toEqual([1, "disabled"]);
  });

  test("ejection, in a run that recovered that socket", async () => {
    const daemon = await load(guest);
    await daemon.waitForOutput(/attached/);
    await guest.output("echo S >/proc/sysrq-trigger");
    const { status, stderr } = await daemon.wait();
    expect(stderr).toMatch(/the kernel ejected the scheduler: disabled by sysrq-S/);
    expect(status).toBe(1);
    expect(await schedExt(guest, "state")).toBe("disabled");
  });

  test("a failed init, with the kernel's reason and its dump", async () => {
    const env = { NODE_OPTIONS: `--import ${ROOT}/test/guest/fixtures/impossible-domain.js` };
    const { status, stdout, stderr } = await guest.run("aggsched load", { env });
    expect(stderr).toMatch(/failed to start: .*ops\.init\(\) failed \(-22\)/);
    expect(stderr).not.toMatch(STACK_TRACE);
    expect([status, stdout]).toEqual([1, ""]);
    const dump = /dump is in (\S+)/.exec(stderr)?.[1];
    expect(await guest.output(`stat -c %a ${dump}; cat ${dump}`)).toMatch(/^600\n[^]*ops\.init/);
    expect(await schedExt(guest, "state")).toBe("disabled");
  });
});

describe("without root", () => {
  // The checkout may lie where only its owner can read.
  const asNobodyWith = (...capabilities: string[]) => {
    const list = ["dac_read_search", ...capabilities].map((name) => `+${name}`).join(",");
    return `${AS_NOBODY} --inh-caps ${list} --ambient-caps ${list}`;
  };

  test("load names the missing capability", async () => {
    const { status, stderr } = await guest.run(`${asNobodyWith("bpf")} aggsched load`);
    expect(stderr).toMatch(/no privilege.*lacks CAP_PERFMON\n.*sudo/);
    expect(status).toBe(1);
  });

  const needed = ["bpf", "perfmon", ...(/-rt\b/.test(KERNEL) ? ["sys_nice"] : [])];
  test(`the capabilities ${needed.join(", ")} suffice, with no lockable memory, until SIGTERM`, async () => {
    const daemon = await guest.start(`
      install -d -o 65534 /run/aggsched && ulimit -l 0 &&
        exec ${asNobodyWith(...needed)} aggsched load`);
    await daemon.waitForOutput(/attached/);
    expect((await status(guest)).state).toBe("enabled");
    await unload(daemon);
    expect(await schedExt(guest, "state")).toBe("disabled");
  });
});
