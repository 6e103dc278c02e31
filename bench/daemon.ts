/** What the headless daemon costs, and how soon it answers. */
import { setTimeout as sleep } from "node:timers/promises";
import { median } from "../src/measure/statistics.js";
import type { Guest } from "../test/harness/guest.js";
import type { Job } from "../test/harness/job.js";
import { acceleratorFor } from "../test/harness/qemu.js";
import { load } from "../test/harness/scheduler.js";
import { withGuest } from "./lib/guest.js";
import { report, type Row } from "./lib/report.js";

type Measure = Omit<Row, "how">;

/** V8 collects a few times after start-up, and then rests. */
const SETTLE_S = 20;
const WATCH_S = 20;
const CHURN_ROUNDS = 6;

async function probe(guest: Guest, name: string): Promise<number[]> {
  const options = { realtime: name !== "snapshots", timeout: 600_000 };
  return JSON.parse(await guest.output(`node bench/lib/daemon-probe.js ${name}`, options));
}

async function residentMb(guest: Guest, daemon: Job): Promise<number> {
  const kb = await guest.output(`awk '/^VmRSS/ { print $2 }' /proc/${daemon.pid}/status`);
  return (Number(kb) * 1024) / 1e6;
}

async function measureIdle(guest: Guest, daemon: Job): Promise<Measure[]> {
  const count = `cat /proc/${daemon.pid}/task/*/status | awk '/^voluntary/ { n += $2 } END { print n }'`;
  await sleep(SETTLE_S * 1000);
  const wakeUps = await guest.output(
    `before=$(${count}); sleep ${WATCH_S}; echo $(($(${count}) - before))`,
  );
  return [
    { measure: "Resident memory", value: await residentMb(guest, daemon), unit: "MB", atMost: 80 },
    { measure: "Wake-ups, unwatched", value: Number(wakeUps) / WATCH_S, unit: "/s", atMost: 1 },
  ];
}

async function measureChurn(guest: Guest, daemon: Job): Promise<Measure[]> {
  const churn = await guest.start("while :; do /bin/true; done");
  const sizes = [];
  while (sizes.length < CHURN_ROUNDS) {
    await probe(guest, "snapshots");
    sizes.push(await residentMb(guest, daemon));
  }
  await churn.stop();
  const early = Math.max(...sizes.slice(0, CHURN_ROUNDS / 2));
  const late = Math.max(...sizes.slice(CHURN_ROUNDS / 2));
  return [
    { measure: "Resident memory, watched under churn", value: late, unit: "MB", atMost: 80 },
    { measure: "  second half against first", value: late / early, atMost: 1.05 },
  ];
}

/** From the start of the write that moves the CPU, so the kernel's own part is included. */
async function measureReattach(guest: Guest): Promise<Measure[]> {
  const script = `
    cd /sys/kernel/sched_ext
    # The pause starts no program, which at this priority would take the daemon's time.
    exec {silence}<> <(:)
    for online in 0 1 0 1 0 1; do
      before=$(<enable_seq) start=\${EPOCHREALTIME/./}
      echo $online >/sys/devices/system/cpu/cpu1/online
      while [ $(<enable_seq) = $before ]; do read -rt 0.02 -u $silence; done
      echo $((\${EPOCHREALTIME/./} - start)); sleep 1
    done`;
  const microseconds = (await guest.output(script, { realtime: true })).split("\n").map(Number);
  const value = Math.max(...microseconds) / 1000;
  return [{ measure: "Reattach after hotplug, slowest", value, unit: "ms", atMost: 1000 }];
}

async function measureAnswers(guest: Guest): Promise<Measure[]> {
  const crowd = await guest.start("exec aggsched-workload --announce --duration-ms 600000");
  await crowd.waitForOutput(/pids/);
  const measures = [];
  for (const request of ["set", "unload"]) {
    const samples = await probe(guest, request);
    console.error(`  ${request}, in ms: ${samples.map(Math.round).join(" ")}`);
    const value = Math.max(...samples);
    measures.push({
      measure: `Answer to ${request} beside 1,000 threads`,
      value,
      unit: "ms",
      atMost: 1000,
    });
  }
  crowd.kill();
  await crowd.wait();
  return measures;
}

const measures = await withGuest({}, async (guest): Promise<Measure[]> => {
  const wide = median(await probe(guest, "wide"));
  const daemon = await load(guest, "--no-tui");
  return [
    ...(await measureIdle(guest, daemon)),
    ...(await measureChurn(guest, daemon)),
    ...(await measureReattach(guest)),
    ...(await measureAnswers(guest)),
    { measure: "Snapshot of 1,024 CPUs, as JSON", value: wide, unit: "ms", atMost: 100 },
  ];
});
const how = acceleratorFor({}) === "kvm" ? "virtual" : "emulated";
report(
  "daemon",
  measures.map((measure) => ({ ...measure, how })),
);
