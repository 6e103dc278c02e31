import { readFileSync } from "node:fs";
import { afterEach, describe, expect, it } from "vitest";
import { acceleratorFor } from "../../harness/qemu.js";
import { load, schedExt, status, unload, useGuest, watchHealth } from "../../harness/index.js";

const guest = useGuest();
const STATE = "/sys/kernel/sched_ext/state";

afterEach(async () => {
  expect(await schedExt(guest, "state")).toBe("disabled");
});

describe("aggsched bench", () => {
  it("measures a cell under each setting, and saves the result", async () => {
    const table = await guest.output(
      "aggsched bench --pattern read --block 32K --processes 8 --threads 20 --rounds 2 " +
        "--run-time 200ms --bonus 0 --bonus 20M --perf-event context-switches -o $SHARED/out",
    );
    expect(table).toMatch(/^ +20M,20M,20M +\d+\.\d\d \(/m);
    const read = (name) => readFileSync(`${guest.shared}/out/${name}`, "utf8");
    const result = JSON.parse(read("bench.json"));
    expect(result).toMatchObject({
      format: "aggsched-bench",
      version: 1,
      complete: true,
      machine: { cpus: 2, execution: acceleratorFor({}) === "kvm" ? "virtual" : "emulated" },
    });

    const { settings, sweeps_per_thread } = result.cells[0];
    expect(settings.map(({ name }) => name)).toEqual(["stock", "0,0,0", "20M,20M,20M", "limit"]);
    const [stock, none, aggregated, limit] = settings.map((each) => each.same_process_switch_share);
    expect(Math.min(aggregated, limit)).toBeGreaterThan(Math.max(stock, none) + 0.2);
    // Nearly every sweep ends in a switch.
    expect(settings[1].runs[0].perf_count).toBeGreaterThan(0.5 * 160 * sweeps_per_thread);
    for (const chart of ["time", "aggregation", "perf"])
      expect(read(`${chart}.svg`)).toMatch(/^<svg/);
  });

  it("leaves no process and no scheduler behind after Ctrl-C, and keeps the finished cells", async () => {
    const blocks = Array.from({ length: 50 }, (_, index) => `${index + 1}K`);
    const job = await guest.start(
      `exec aggsched bench --pattern read --block ${blocks.join()} --processes 2 --threads 4 ` +
        "--rounds 1 --run-time 700ms --bonus 5M --no-limit",
      { terminal: { columns: 100, rows: 40 } },
    );
    await job.waitForOutput(/2K read, 5M,5M,5M/);
    // Stopping a worker holds the run open, however late the key arrives.
    await guest.output(
      `until [ "$(<${STATE})" = enabled ] && kill -STOP $(pgrep sweep-1); do sleep 0.1; done`,
      { realtime: true },
    );
    job.write("\x03");
    const { stdout, status } = await job.wait();
    expect(status).toBe(1);
    expect(stdout).toContain("aggsched: interrupted");
    expect(stdout).toMatch(/^1K read +stock/m);
    expect(stdout).not.toMatch(/^50K read +stock/m);
    expect(stdout).toMatch(/L2 misses: unavailable \(.+\)|Together +\w/);
    expect(await guest.output("ps -eo comm")).not.toMatch(/sweep-|aggsched-work/);
  });

  it("refuses to measure beside a running aggsched, and leaves it as it was", async () => {
    const daemon = await load(guest, "--bonus 1M,2M,3M");
    const checkHealth = await watchHealth(guest);
    expect(await guest.run("aggsched bench")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/already running.*\n.*aggsched unload/),
    });
    expect((await status(guest)).bonus.global_ns).toBe(3e6);
    await checkHealth();
    await unload(daemon);
  });
});

describe("aggsched compare", () => {
  it("runs the command as the user who ran sudo, and says when nothing beats stock", async () => {
    await guest.output(
      "echo ada:x:4242:4242::/home/ada:/bin/sh >>/etc/passwd; echo crew:x:4343:ada >>/etc/group",
    );
    const script =
      `read state <${STATE}; echo $state $(id -u) $(id -G) $HOME >>$SHARED/runs; ` +
      "[ $state = disabled ] || sleep 0.5";
    const output = await guest.output(
      `aggsched compare --rounds 2 --bonus 5M -- sh -c '${script}'`,
      {
        env: { SUDO_UID: "4242", SUDO_GID: "4242" },
        cwd: "/",
      },
    );
    expect(output).toContain("Nothing beats the stock scheduler");
    expect(output).not.toContain("aggsched load");
    expect(readFileSync(`${guest.shared}/runs`, "utf8").trim().split("\n")).toEqual(
      ["disabled", "disabled", "enabled", "enabled", "disabled"].map(
        (state) => `${state} 4242 4242 4343 /home/ada`,
      ),
    );
  });

  it("runs copies at once under each setting, and in turn under the stock scheduler", async () => {
    const script = `cat ${STATE} >>$SHARED/copies; sleep 1`;
    const { settings, in_turn } = JSON.parse(
      await guest.output(
        `aggsched compare --json --copies 3 --rounds 2 --bonus 5M -- sh -c '${script}'`,
      ),
    );
    expect(settings.map(({ name }) => name)).toEqual(["stock", "5M,5M,5M"]);
    expect(Math.min(...in_turn.times_ns)).toBeGreaterThan(3e9);
    const states = readFileSync(`${guest.shared}/copies`, "utf8");
    expect([/enabled/g, /disabled/g].map((state) => states.match(state).length)).toEqual([6, 13]);
  });

  it("stops at a command that fails", async () => {
    const script = `grep -q disabled ${STATE} || { echo broken >&2; exit 7; }`;
    expect(await guest.run(`aggsched compare --bonus 5M,0,0 -- sh -c '${script}'`)).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringContaining("exited with status 7 (setting: 5M,0,0)\n  | broken"),
    });
  });
});
