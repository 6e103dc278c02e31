import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { load, NO_PMU, schedExt, useGuest } from "../harness/index.js";
import { Display } from "../harness/terminal.js";

const SIZE = { columns: 80, rows: 24 };
const PATIENCE = { timeout: 400_000, interval: 100 };

/** An emulated program that takes its turns beside the workload is slow to start. */
const REALTIME = { realtime: true };

const guest = useGuest(NO_PMU);

/** Runs a command on a terminal, between two readings of the terminal's modes. */
async function onTerminal(command, env) {
  const script = `before=$(stty -g); ${command}; echo "status $?"; [ "$before" = "$(stty -g)" ] && echo modes kept`;
  const job = await guest.start(script, {
    terminal: SIZE,
    env: { TERM: "xterm-256color", ...env },
  });
  const display = Display.of(job, SIZE);
  return {
    job,
    display,
    shows: (expected) =>
      vi.waitFor(async () => expect(await display.text()).toMatch(expected), PATIENCE),
    async expectRestored(exitStatus) {
      await job.wait();
      expect(await display.text()).toContain(`status ${exitStatus}\nmodes kept`);
      expect(await display.isRestored()).toBe(true);
      expect(job.stdout.lastIndexOf("\x1b[?25h")).toBeGreaterThan(
        job.stdout.lastIndexOf("\x1b[?25l"),
      );
    },
  };
}

async function settingsInMap() {
  const [entry] = JSON.parse(await guest.output("bpftool -j map dump name settings", REALTIME));
  const { bonus, slice_ns } = entry.formatted.value;
  return [bonus.time_ns, bonus.global_time_ns, bonus.global_ns, slice_ns];
}

// These tests share two screens and run in order: Ink takes long to load in an emulated guest.
let loader, top, workload;

beforeAll(async () => {
  loader = await onTerminal("aggsched load --perf-event context-switches");
  await loader.job.waitForOutput(/attached/, PATIENCE.timeout);
  top = await onTerminal("sh -c 'echo $$ >$SHARED/top.pid; exec aggsched top'", {
    NO_COLOR: "1",
    CI: "true",
  });
  await Promise.all([loader.shows("q unload"), top.shows("q leave")]);
  // An emulated frame takes a second of CPU time, so all 24 threads weigh about as the two screens.
  workload = await guest.start(
    String.raw`exec nice -n 10 aggsched-workload --processes 3 --threads 8 --duration-ms 3600000 --name $'\e[2J\xff日'`,
  );
});

afterAll(() => Promise.all([workload, top?.job, loader?.job].map((job) => job?.stop())));

test("both screens show the workload being aggregated, and its name as text", async () => {
  // Its processes share memory and wait by yielding, so they come to show as one job.
  await loader.shows(/\\x1b\[2J\ufffd日-0 ×3 +\d+ +24 +\d+% +[1-9]\d{2,}% [^]*Aggregating: time/);
  top.job.write("\t\t\t");
  await top.shows(/╭ Timeline.*\n│ +0\* .*([A-Za-z])\1\1/);
  top.job.write("\t\t");
  expect(top.job.stdout).not.toContain("38;5;");
  expect(loader.job.stdout).toContain("48;5;");
});

test("the daemon is urgent, and the screens are not", async () => {
  const nices = `for pid in $(pgrep -x aggsched); do cut -d ' ' -f 19 /proc/$pid/task/*/stat | sort -u; done`;
  const read = async () => (await guest.output(nices, REALTIME)).split("\n").sort();
  await expect.poll(read, PATIENCE).toEqual(["-20", "0", "0"]);
});

test("a software perf event is counted under its own name", async () => {
  await loader.shows(/context-switches\/s +[1-9][^]*│ +0\* .* [1-9][\d.]*k? [·▁-▇ ]+ │/);
  expect(await loader.display.text()).not.toContain("L2");
});

test("keys change the BPF map, and the other screen follows", async () => {
  expect(await settingsInMap()).toEqual([5e6, 5e6, 5e6, 3e6]);
  loader.job.write("1");
  await loader.shows("Read back from the map: bonus 0,0,0");
  expect(await settingsInMap()).toEqual([0, 0, 0, 3e6]);
  await top.shows(/Not aggregating: no bonus[^]*┃/);

  top.job.write("+\x1b[D\r2ms\r");
  await top.shows("Read back from the map: bonus 1K,0,0, slice 2ms");
  expect(await settingsInMap()).toEqual([1000, 0, 0, 2e6]);
  top.job.write("u");
  await top.shows("Read back from the map: bonus 1K,0,0, slice 3ms");
  expect(await settingsInMap()).toEqual([1000, 0, 0, 3e6]);
});

test("g turns gangs off and on", async () => {
  top.job.write("g");
  await loader.shows("g gangs off");
  expect(await guest.output("aggsched status --instant", REALTIME)).toMatch(/^Gangs +off/m);
  loader.job.write("g");
  await top.shows("g gangs on");
});

test("a process's own bonus is shown", async () => {
  const pid = await guest.output("LC_ALL=C pgrep -n -- '-0$'", REALTIME);
  top.job.write("\t");
  await guest.output(`aggsched set --pid ${pid} --bonus 2M,0,0`, REALTIME);
  await top.shows(new RegExp(`${pid} .* 2M,0,0 by pid`));
  top.job.write("\t\t\t\t");
  await workload.stop();
});

test("q in load unloads and restores the terminal, and top says so", async () => {
  loader.job.write("q");
  await loader.expectRestored(0);
  expect(await schedExt(guest, "state")).toBe("disabled");
  await top.shows("the scheduler was unloaded");
});

test("top reconnects, and gives the kernel's reason for an ejection", async () => {
  const daemon = await load(guest, "--bonus 7M");
  await top.shows(/unavailable: [^]*time +7M /);
  await guest.output("echo S >/proc/sysrq-trigger");
  await top.shows(/No scheduler to show[^]*sysrq/i);
  await daemon.wait();
});

test("SIGTERM restores the terminal", async () => {
  await guest.output("kill $(<$SHARED/top.pid)");
  await top.expectRestored(143);
});
