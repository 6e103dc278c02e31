/** Who stops whom, counted from the kernel's switches on a clock that the host cannot disturb. */
import { expect, test } from "vitest";
import { useGuest } from "../harness/index.js";
import { expectPrompt, promptShare } from "../stress/sleeper.js";
import { useScheduler } from "../stress/setup.js";
import { Stress } from "../stress/stress.js";

const guest = useGuest({ smp: 1, icount: true, icountShift: 2 });
useScheduler(guest);

const BUSY = "bash -c 'while :; do :; done'";

/** Perl for sched_setattr, which takes size, policy, flags, nice, priority and three times. */
const askForSlice = (ms, nice = 0) =>
  `syscall(314, 0, $_ = pack("LLQlLQQQ", 48, 0, 0, ${nice}, 0, ${ms}e6, 0, 0), 0) and die $!`;

const NEIGHBOURS = {
  SCHED_IDLE: `chrt -i 0 ${BUSY}`,
  "nice 19": `nice -n 19 ${BUSY}`,
  "nice 19 with the shortest slice": `perl -e '${askForSlice(0.1, 19)}; 1 while 1'`,
  "nice 0": BUSY,
  "system calls": "dd if=/dev/zero of=/dev/null",
  "32 busy threads":
    "aggsched-workload --pattern barrier --feign-pause --processes 2 --threads 16 --duration-ms 60000",
  "a crowd that yields": "aggsched-workload --threads 30 --duration-ms 60000",
};

test.for(Object.entries(NEIGHBOURS))("a sleeper stops %s at any period", ([, neighbour]) =>
  expectPrompt(guest, neighbour, [500, 2667, 10_000]),
);

test.for([3, 12, 40])("a sleeper does not wait for a run of %i brief siblings", (threads) =>
  expectPrompt(guest, `guest-stress serve:${threads}:0:-1`, [2667, 10_000]),
);

test("the second reader that a writer wakes does not wait for a run of brief siblings", async () => {
  const script = `open2 $answers[$_], $requests[$_], "cat" for 0, 1; sleep 1;
    for (1..200) { usleep 10000; $start = time; syswrite $_, 1 for @requests;
      sysread $_, $answer, 1 for @answers; push @times, time - $start }
    print max @times`;
  const pool = await guest.start("exec guest-stress serve:40:0:-1");
  const longestSeconds = await guest
    .output(`perl -MIPC::Open2 -MList::Util=max -MTime::HiRes=time,usleep -e '${script}'`)
    .finally(() => pool.stop());
  expect(Number(longestSeconds)).toBeLessThan(0.04);
});

/** How often a caller sleeps for each request that it sends through a pipe. */
async function sleepsPerCall(serverPrefix = "") {
  const calls = 2000;
  const script = `open2 $answers, $requests, "exec ${serverPrefix} cat";
    sub sleeps { open STATUS, "/proc/self/status"; (join "", <STATUS>) =~ /^voluntary\\D+(\\d+)/m; $1 }
    sub call { syswrite $requests, 1; sysread $answers, $answer, 1 }
    call for 1..100; $before = sleeps; call for 1..${calls}; print((sleeps() - $before) / ${calls})`;
  return Number(await guest.output(`perl -MIPC::Open2 -e '${script}'`));
}

test("a brief asker steps aside for its respondent, and so need not sleep for the answer", async () => {
  expect(await sleepsPerCall()).toBeLessThan(0.75);
});

test("a writer whose reader has stopped answering soon stops stepping aside", async () => {
  const messages = 10_000;
  const reader = String.raw`sysread STDIN, \$_, 1; syswrite STDOUT, 1; 1 while sysread STDIN, \$_, 99`;
  const script = `open2 $answers, $requests, "perl", "-e", "${reader}";
    usleep 500000; syswrite $requests, 1; sysread $answers, $answer, 1;
    for (1..${messages} / 5) { syswrite $requests, 1 for 1..5; usleep 1000 }
    exec "grep", "nonvoluntary", "/proc/self/status"`;
  const output = await guest.output(`perl -MIPC::Open2 -MTime::HiRes=usleep -e '${script}'`);
  expect(Number(/\d+/.exec(output)[0])).toBeLessThan(messages / 10);
});

test.for(["nice -n 5", "chrt -b 0"])("an asker does not step aside for %s", async (prefix) => {
  expect(await sleepsPerCall(prefix)).toBeGreaterThan(0.95);
});

test("a sleeper lets a brief thread finish", async () => {
  const status = await Stress.during(
    guest,
    [{ kind: "serve" }, { kind: "blink" }],
    async (load) => {
      const { groups } = await load.sample(0.5);
      return guest.output(`grep -h voluntary /proc/${groups[0].pid}/task/*/status`);
    },
  );
  const [sleeps, stops] = status.match(/\d+/g).slice(-2).map(Number);
  expect(sleeps).toBeGreaterThan(500);
  expect(stops).toBeLessThan(sleeps / 4);
});

test("on a CPU with time to spare, the busier of two workers keeps its place", async () => {
  const rounds = 10;
  // The parent is real-time, so that both workers wait by the time that either can run.
  // Another runs last, or the time bonus would decide.
  const script = `pipe ANSWERS, ANSWER; for $name ("busy", "rare", "other") { pipe $in, $to{$name};
      fork or do { close $to{$name}; while (sysread $in, $_, 1) {
        syswrite ANSWER, $name; $until = time + 1e-3; 1 while time < $until } exit } }
    sub ask { syswrite $to{$_}, 1 for @_; usleep 10000; sysread ANSWERS, $order, 8; "$order " }
    ask "rare", "busy" for 1..10;
    for (1..${rounds}) { ask $_ for "busy", "busy", "other"; print ask "busy", "rare" }`;
  const output = await guest.output(`chrt -R -f 1 perl -MTime::HiRes=time,usleep -e '${script}'`);
  expect(output.trim().split(" ")).toEqual(Array(rounds).fill("busyrare"));
});

test("a SCHED_BATCH sleeper stops only SCHED_IDLE work", async () => {
  expect(await promptShare(guest, BUSY, 2667, "--batch")).toBeLessThan(0.5);
  expect(await promptShare(guest, NEIGHBOURS.SCHED_IDLE, 2667, "--batch")).toBeGreaterThan(0.9);
});

test("a pinned reader does not stop its writer at every message", async () => {
  const messages = 5000;
  // Spaced messages first, so that the reader is known for short runs.
  const script = `open PIPE, "|exec cat >/dev/null"; for (1..30) { syswrite PIPE, 1; usleep 5000 }
    syswrite PIPE, 1 for 1..${messages}; exec "grep", "nonvoluntary", "/proc/self/status"`;
  const output = await guest.output(`perl -MTime::HiRes=usleep -e '${script}'`);
  expect(Number(/\d+/.exec(output)[0])).toBeLessThan(messages / 100);
});

test("a thread runs for the slice that it asked for with sched_setattr", async () => {
  const switchesOf = async (sliceMs) => {
    const script = `${askForSlice(sliceMs)};
      1 while (times)[0] + (times)[1] < 0.6; exec "grep", "nonvoluntary", "/proc/self/status"`;
    const output = await guest.output(`for job in 1 2; do perl -e '${script}' & done; wait`);
    return Number(/\d+/.exec(output)[0]);
  };
  expect(await switchesOf(60)).toBeLessThan((await switchesOf(0)) / 2);
});
