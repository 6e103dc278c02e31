import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bonusOf } from "../../../src/settings/defaults.js";
import { MAGIC } from "../../../src/trace/format.js";
import { FLAG } from "../../../src/trace/layout.js";
import { recordTrace } from "../../../src/trace/record.js";
import { formatVerdict } from "../../../src/trace/verify/report.js";
import { total, verifyTrace } from "../../../src/trace/verify/verify.js";
import { chunksOf, published } from "./records.js";
import { scratchFile } from "./scratch.js";
import { SyntheticMachine } from "./synthetic.js";

async function verify(events, options) {
  const path = scratchFile();
  await recordTrace(chunksOf([events], options), path, "aggsched");
  const verdict = verifyTrace(path);
  if (verdict.disagreements === 0) {
    expect(total(verdict.checked) + total(verdict.unchecked)).toBe(verdict.picks);
  }
  return verdict;
}

const subjects = (verdict) => verdict.first_disagreements.map(({ subject }) => subject);
const SECOND = 1e9;

/** Each CPU picks F, then a sibling of what the leader ran. `changes` alters events by label. */
function story(changes = {}) {
  const a1 = { thread: 1, mm: 7, vruntime: 10 };
  const b1 = { thread: 2, mm: 8, vruntime: 11 };
  const a2 = { thread: 3, mm: 7, vruntime: 16 };
  const b2 = { thread: 4, mm: 8, vruntime: 10 };
  const a3 = { thread: 5, mm: 7, vruntime: 14 };
  const settings = { bonus: bonusOf(5, 5, 5) };
  const seven = published(7, 1);
  const events = {
    settings0: { kind: "settings", cpu: 0, settings },
    state0: { kind: "state", cpu: 0 },
    settings1: { kind: "settings", cpu: 1, settings },
    state1: { kind: "state", cpu: 1 },
    process: { kind: "process", mm: 7, process: { name: "db\x1b[2J" } },
    newProfile: null,
    a1: { kind: "enqueue", cpu: 0, ...a1, depth: 1, queued: { arrival: 1 } },
    b1: { kind: "enqueue", cpu: 0, ...b1, depth: 2, queued: { arrival: 2 } },
    a2: { kind: "enqueue", cpu: 0, ...a2, depth: 3, queued: { arrival: 3 } },
    b2: { kind: "enqueue", cpu: 1, ...b2, depth: 1, queued: { arrival: 1 } },
    a3: { kind: "enqueue", cpu: 1, ...a3, depth: 2, queued: { arrival: 2 } },
    global: { kind: "pick", cpu: 1, detail: "global", ...a3, depth: 1, pick: { published: seven } },
    fair: { kind: "pick", cpu: 0, detail: "fair", ...a1, depth: 2 },
    charge: {
      kind: "charge",
      cpu: 0,
      ...a1,
      vruntime: 30,
      depth: 2,
      charge: { ran_ns: 20, weight: 1 << 20 },
    },
    time: {
      kind: "pick",
      cpu: 0,
      detail: "time",
      ...a2,
      depth: 1,
      pick: { published: seven, prev: 1 },
    },
    requeue: { kind: "enqueue", cpu: 0, ...a1, vruntime: 30, depth: 2, queued: { arrival: 4 } },
    stop: {
      kind: "stop",
      cpu: 0,
      depth: 2,
      time_ns: 4 * SECOND,
      stop: { published: published(0, 2) },
    },
    lateProfile: null,
  };
  const seqs = [2 ** 32 - 3, 40];
  return Object.entries(events)
    .filter(([label, event]) => changes[label] !== null && (event ?? changes[label]))
    .map(([label, event]) => ({
      time_ns: 2 * SECOND,
      ...event,
      ...(event?.cpu === undefined ? {} : { seq: seqs[event.cpu]++ >>> 0 }),
      ...changes[label],
    }));
}

describe("with threads overdue", () => {
  const light = { thread: 1, mm: 7, vruntime: 900 };
  const sleeper = { thread: 2, mm: 8, vruntime: 0 };
  const nowNs = 6 * SECOND;
  const after = (last) =>
    [
      { kind: "settings" },
      { kind: "state" },
      { kind: "enqueue", ...light, depth: 1, queued: { arrival: 1 } },
      {
        kind: "enqueue",
        detail: "wakeup",
        ...sleeper,
        flags: FLAG.woken,
        depth: 2,
        queued: { arrival: 2, since_ns: nowNs },
      },
      last,
    ].map((event, seq) => ({ cpu: 0, seq, time_ns: nowNs, ...event }));

  async function findingsIn(version, last) {
    const path = scratchFile();
    await recordTrace(chunksOf([after(last)]), path, "aggsched");
    const bytes = readFileSync(path);
    bytes.writeUInt32LE(version, MAGIC.length);
    writeFileSync(path, bytes);
    return subjects(verifyTrace(path));
  }

  test.each([
    [1, "overdue", light, []],
    [1, "wakeup", sleeper, ["pick"]],
    [2, "overdue", light, ["pick"]],
    [2, "wakeup", sleeper, []],
  ])("version %i judges %s by its own scheduler", async (version, detail, thread, expected) => {
    const pick = { kind: "pick", detail, ...thread, depth: 1 };
    expect(await findingsIn(version, pick)).toEqual(expected);
  });

  test.each([
    [2, "may", SECOND, []],
    [2, "may not", SECOND + 1, ["queue"]],
    [3, "may not", SECOND, ["queue"]],
  ])(
    "in version %i, a moved thread %s arrive first if it has waited since %i ns",
    async (version, _, since_ns, expected) => {
      const queued = { arrival: 0, since_ns };
      const moved = { kind: "enqueue", detail: "rescue", thread: 3, depth: 3, queued };
      expect(await findingsIn(version, moved)).toEqual(expected);
    },
  );
});

describe("a trace written out by event", () => {
  test("agrees, though the follower's pick precedes the leader's in the file", async () => {
    expect(await verify(story())).toMatchObject({
      picks: 3,
      checked: { fair: 1, time: 1, global: 1 },
      charges_checked: 1,
      disagreements: 0,
    });
  });

  test.each([
    ["another thread", "pick", { fair: { thread: 2, mm: 8, vruntime: 11 } }],
    ["another reason", "pick", { fair: { detail: "guard" } }],
    ["another vruntime", "pick", { fair: { vruntime: 9 } }],
    ["a T beyond its bonus", "pick", { a2: { vruntime: 17 }, time: { vruntime: 17 } }],
    ["a G at its bonus", "pick", { a3: { vruntime: 15 }, global: { vruntime: 15 } }],
    ["a resume that is not pending", "pick", { time: { detail: "resume" } }],
    ["a wrong charge", "charge", { charge: { vruntime: 29 } }],
    ["a weight that is not its nice value's", "charge", { charge: { nice: 1 } }],
    ["a requeue that forgets the charge", "charge", { requeue: { vruntime: 10 } }],
    ["a step back that is not due", "charge", { requeue: { detail: "yield", vruntime: 31 } }],
    ["a wrong depth", "queue", { charge: { depth: 3 } }],
    ["a thread queued twice", "queue", { b1: { thread: 1 } }],
    ["an arrival out of order", "queue", { a2: { queued: { arrival: 2 } } }],
    ["the removal of a stranger", "queue", { stop: { kind: "remove", thread: 9 } }],
    ["a leader that does not publish", "global_mm", { time: { pick: { prev: 1 } } }],
    [
      "a leader that stops and stays published",
      "global_mm",
      { stop: { stop: { published: published(7, 1) } } },
    ],
    [
      "a read of what was never published",
      "global_mm",
      { global: { pick: { published: published(7, 2) } } },
    ],
  ])("catches %s", async (_, subject, changes) => {
    expect(subjects(await verify(story(changes)))[0]).toBe(subject);
  });

  test.each([
    [40, {}, []],
    [30, {}, ["charge"]],
    [50, {}, ["charge"]],
    [40, { detail: "yield" }, []],
    [30, { detail: "yield" }, ["charge"]],
  ])(
    "judges a yield that ends at %i, behind a waiter at 50 %o",
    async (vruntime, waiter, found) => {
      const events = story({
        settings0: { settings: { bonus: bonusOf(5, 5, 5), slice_ns: 10 } },
        b1: { vruntime: 50, ...waiter },
        requeue: { detail: "yield", flags: FLAG.gives_way, vruntime },
      });
      expect(subjects(await verify(events))).toEqual(found);
    },
  );

  test("in version 3, no thread steps back for one that has yielded too", async () => {
    const path = scratchFile();
    const events = story({
      settings0: { settings: { bonus: bonusOf(5, 5, 5), slice_ns: 10 } },
      b1: { vruntime: 50, detail: "yield" },
      requeue: { detail: "yield", flags: FLAG.gives_way, vruntime: 30 },
    });
    await recordTrace(chunksOf([events]), path, "aggsched");
    const bytes = readFileSync(path);
    bytes.writeUInt32LE(3, MAGIC.length);
    writeFileSync(path, bytes);
    expect(verifyTrace(path)).toMatchObject({ charges_checked: 1, disagreements: 0 });
  });

  test("a follower's read is not judged by what the leader published before a gap", async () => {
    const events = story({ global: null });
    const read = { pick: { published: published(7, 2) }, time_ns: 4.5 * SECOND };
    const pick = { ...story().find(({ detail }) => detail === "global"), ...read };
    const leaderNext = { ...events.at(-1), time_ns: 6 * SECOND };
    const after = (gap) => verify([...events, pick, { ...leaderNext, seq: leaderNext.seq + gap }]);
    expect(subjects(await after(1))).toEqual(["global_mm"]);
    expect(await after(200_000)).toMatchObject({ unchecked: { global_mm: 1 }, disagreements: 0 });
  });

  test("takes the weight as given where cgroups scale it", async () => {
    const verdict = await verify(story({ charge: { nice: 1, flags: FLAG.cgroup_weight } }));
    expect(verdict).toMatchObject({ charges_checked: 1, disagreements: 0 });
  });

  test.each([
    ["global_mm", { time: null, requeue: null, stop: null }],
    ["start", { state1: null }],
    ["profile", { global: { pick: { published: published(7, 1), global_profile: 9 } } }],
    ["history", { global: { pick: { published: published(7, 1), prev: 9 } } }],
    ["overflow", { global: { detail: "overflow", thread: 0, mm: 0, depth: 2 } }],
  ])("leaves a pick unchecked for %s", async (cause, changes) => {
    const verdict = await verify(story(changes));
    expect(verdict).toMatchObject({
      unchecked: { [cause]: 1 },
      checked: { global: 0 },
      disagreements: 0,
    });
  });

  test("shows the queue, both answers and the inequality, with names as text", async () => {
    const verdict = await verify(story({ a2: { vruntime: 17 }, time: { vruntime: 17 } }));
    expect(formatVerdict(verdict)).toContain(String.raw`
  kernel: time: thread 3 (mm 7 "db\x1b[2J", vruntime 17), tid 0
  model:  fair: thread 2 (mm 8, vruntime 11)
  counting vruntimes from v(F) = 11:
    there is no G
    v(F) >= v(T) - time_bonus: 0 >= 6 - 5 is false
  last mm 7, leader, clock -11
  queue of 2:
    just ran: thread 1 (mm 7 "db\x1b[2J", vruntime 30)
    1. thread 2 (mm 8, vruntime 11), waited 2000000000 ns, F, model's pick
    2. thread 3 (mm 7 "db\x1b[2J", vruntime 17), waited 2000000000 ns, T, kernel's pick
`);
  });
});

describe("per-process bonuses", () => {
  const profiles = [bonusOf(9, 0, 0)];
  const given = (time_ns) => ({ kind: "process", mm: 7, time_ns, process: { profile: 1 } });
  const readsProfile = {
    a2: { vruntime: 20 },
    time: { vruntime: 20, pick: { published: published(7, 1), prev: 1, last_profile: 1 } },
  };

  test("a profile counts even if its event comes a little late", async () => {
    const verdict = await verify(story({ ...readsProfile, lateProfile: given(2.1 * SECOND) }), {
      profiles,
    });
    expect(verdict).toMatchObject({ checked: { time: 1 }, disagreements: 0 });
  });

  test.each([
    ["never given", readsProfile],
    ["given much later", { ...readsProfile, lateProfile: given(4 * SECOND) }],
    ["replaced long before", { newProfile: given(0) }],
  ])("a profile that was %s is caught", async (_, changes) => {
    expect(subjects(await verify(story(changes), { profiles }))).toEqual(["profile"]);
  });

  test("a lost event may have given it", async () => {
    const verdict = await verify(story(readsProfile), { profiles, lost: 1 });
    expect(verdict).toMatchObject({ unchecked: { profile: 1 }, disagreements: 0 });
  });
});

describe("a busy machine", () => {
  const busyMachine = () =>
    new SyntheticMachine({ processes: 4, threads: 60, longestRunNs: 2_000_000 });

  test("raises no false alarm wherever the trace starts, loses events and starts again", async () => {
    const picks = fc.nat(150);
    const seen = { guard: 0, resume: 0, history: 0, loss: 0 };
    await fc.assert(
      fc.asyncProperty(
        fc.tuple(picks, picks, picks, picks),
        async ([before, early, lost, blind]) => {
          const machine = busyMachine();
          machine.run(before);
          const events = [machine.start(), machine.run(early), machine.census(), machine.run(200)];
          machine.run(lost);
          events.push(
            machine.run(blind),
            machine.start(),
            machine.run(early),
            machine.census(),
            machine.run(200),
          );

          const verdict = await verify(events.flat());
          expect(verdict.first_disagreements).toEqual([]);
          expect(total(verdict.checked)).toBeGreaterThan(350);
          for (const key in seen) seen[key] += verdict.checked[key] ?? verdict.unchecked[key];
        },
      ),
      { seed: 1, numRuns: 70 },
    );
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(0);
  }, 30_000);

  test("checks every pick once the state is whole, in whatever order the ring held them", async () => {
    const machine = busyMachine();
    const events = [machine.start(), machine.census(), machine.run(2000)].flat();
    for (let at = 0; at + 7 < events.length; at += 11) {
      [events[at], events[at + 7]] = [events[at + 7], events[at]];
    }
    const verdict = await verify(events);
    expect(verdict).toMatchObject({ lost_events: 0, disagreements: 0 });
    expect(total(verdict.checked)).toBe(2000);
  });
});
