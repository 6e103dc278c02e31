import { stripVTControlCharacters } from "node:util";
import { renderToString } from "ink";
import { createElement } from "react";
import stringWidth from "string-width";
import { describe, expect, test, vi } from "vitest";
import { bonusOf, DEFAULT_SETTINGS, NO_BONUS } from "../../../src/settings/defaults.js";
import { Session } from "../../../src/tui/session.js";
import { PAGES } from "../../../src/tui/state.js";
import { retag, TAG_LETTERS } from "../../../src/tui/tags.js";
import { Dashboard } from "../../../src/tui/views/dashboard.js";
import { formatCount } from "../../../src/tui/views/text.js";
import { MadeUpScheduler, QUOTA } from "../../harness/made-up-scheduler.js";

// The build of React that the TUI loads, which is several times faster.
vi.hoisted(() => (process.env.NODE_ENV = "production"));

const HOSTILE_NAMES = [
  "\x1b[2J\x1b]0;x\x07",
  "日本語のプロセス名前",
  "a\nb\r\tc\x9b31m",
  "\ufffd\ud800\u202eevil",
  "👨‍👩‍👧e\u0301\u0301🇯🇵",
  "",
];

async function watch(machine = {}, extra = {}, quit = "leave") {
  const scheduler = Object.assign(new MadeUpScheduler(machine), { extra });
  const session = new Session(async () => scheduler, quit, scheduler.meter);
  const run = async (seconds, bonus = scheduler.settings.bonus) => {
    await scheduler.set({ bonus });
    for (let second = 0; second < seconds; second++) await session.refresh();
  };
  const draw = (columns, rows, colours) => {
    const props = { ...session.getState(), size: { columns, rows }, colours, onViewport() {} };
    // Wider than the screen, so that whatever sticks out is seen.
    return renderToString(createElement(Dashboard, props), { columns: columns + 2 });
  };
  const screen = (columns = 80, rows = 24) => stripVTControlCharacters(draw(columns, rows, "none"));
  const ansi = (colours) => draw(80, 24, colours);
  await run(3);
  return { scheduler, session, run, screen, ansi };
}

function strips(screen) {
  return [...screen.matchAll(/^│ +\d+[* ] ([A-Z]{40,}) │$/gm)].map((match) => match[1]);
}

describe("at 80x24", () => {
  test("a CPU's row has its picks by reason, queue, process and misses", async () => {
    const screen = (await watch()).screen();
    expect(screen).toContain("Aggregating: time + global");
    expect(screen).toMatch(/domain 0 favours [A-E] \w+ .* ▓ gang - other/);
    expect(screen).toMatch(/ 0\* ░{2}▒{20} +1\.00k +250 [A-E] \w+ +100k ·+▇▇ │/);
    expect(screen).toMatch(/ 1 {2}░{2}█{20} +1\.00k +250 /);
  });

  test("without colour, the timeline still tells bands from confetti", async () => {
    const { run, screen } = await watch();
    const [leader, follower] = strips(screen());
    expect(leader).toMatch(/A{8}B{8}C{8}/);
    expect(follower).toBe(leader);

    await run(2, NO_BONUS);
    expect(strips(screen())[0]).not.toMatch(/(.)\1/);
    expect(screen()).toContain("Not aggregating: no bonus");
  });

  test("a change is marked, with the rates on each side, whoever made it", async () => {
    const { run, screen } = await watch();
    expect(screen()).not.toMatch(/┃|before/);
    await run(3, NO_BONUS);
    expect(screen()).toMatch(/back to back +10% ·+▆▆┃▂▂ +90% → +10% +-80pt/);
    expect(screen()).toMatch(/side by side +0% .* 100% → +0% +-100pt/);
    expect(screen()).toMatch(/L2 misses\/s +1\.80M .* 200k → +1\.80M +\+800%/);
    expect(screen()).toMatch(/ 0\* .* 900k ·+▂▂┃▇▇/);
    expect(screen()).toContain("before: 5M,5M,5M, slice 3ms");
  });

  test("a run of quick steps is compared with what came before the first", async () => {
    const { run, screen } = await watch();
    await run(1, bonusOf(1000, 0, 0));
    await run(1, NO_BONUS);
    expect(screen()).toMatch(/back to back .*┃┃ +90% → +- /);
    expect(screen()).toContain("before: 5M,5M,5M");
  });

  test.each(["leave", "unload"])("it says that q will %s", async (quit) => {
    const { screen } = await watch({}, {}, quit);
    expect(screen()).toContain(`q ${quit}  ? help`);
    expect(screen(12, 1)).toBe(`q ${quit}`);
  });

  test("bonuses of single processes are shown, for idle ones too, and so are the rules", async () => {
    const bonus = bonusOf(2e6, 0, 0);
    const { session, screen } = await watch(
      {},
      {
        overrides: [
          { pid: 100, name: "db", source: "name", bonus, gangs: true },
          { pid: 7, name: "asleep", source: "pid", bonus: NO_BONUS, gangs: false },
        ],
        rules: [
          { match: "name", value: "db\x1b", bonus },
          { match: "cgroup", value: "/a", gangs: false },
        ],
      },
    );
    expect(screen()).toContain("2 with own bonus");
    expect(screen()).toMatch(/A db .* 2M,0,0 by name/);
    session.update({ page: "jobs" });
    expect(screen()).toMatch(/asleep +7 .* 0,0,0, gangs off by pid/);
    expect(screen()).toContain("rule: 2M,0,0 for name db\\x1b");
    expect(screen()).toContain("rule: gangs off for cgroup /a");
  });

  test("the daemon, which runs whenever it looks, does not hide what ran before it", async () => {
    const { scheduler, run, screen } = await watch();
    const { cpus, timeline, pid } = await scheduler.snapshot("counters");
    scheduler.extra = {
      cpus: [{ ...cpus[0], running: { pid, name: "node" } }, cpus[1]],
      timeline: { ...timeline, cpus: [{ cpu: 0, pids: [100, 101, pid, pid] }] },
    };
    await run(1);
    expect(screen()).toMatch(/ 0\* .* B web /);
  });

  test("an offline CPU is named, and has no row", async () => {
    const { scheduler, run, screen } = await watch();
    const { cpus, domains } = await scheduler.snapshot("counters");
    scheduler.extra = {
      cpus: [cpus[0], { ...cpus[1], domain: null }],
      domains: [{ ...domains[0], cpus: [0] }],
    };
    await run(2);
    expect(screen()).toContain("offline: 1");
    expect(strips(screen())).toHaveLength(1);
    expect(screen()).toMatch(/side by side +- /);
  });
});

describe("jobs", () => {
  const names = Array.from({ length: 12 }, (_, index) => `job${index}`);

  test("come first, with their wait and spin", async () => {
    expect((await watch()).screen()).toMatch(
      /^.*\n╭ Jobs .* CPU +wait spin .*\n│ A db +100 +100 +50% +150% +20% █{4}▒░{15} +│/,
    );
  });

  test("have eight rows at 80x24, beside the picks and misses of each CPU", async () => {
    const screen = (await watch({ names, gang: true })).screen();
    expect(screen.match(/^│ \S job\d/gm)).toHaveLength(8);
    expect(screen).toMatch(/L2 misses\/s +200k[^]* 0\* ░.* 100k [^]* 1 {2}░.* 100k /);
  });

  test("leave idle processes out, and the room to the cgroups", async () => {
    const { scheduler, run, screen } = await watch();
    const { processes } = await scheduler.snapshot("counters");
    const idle = { ...processes[0], pid: 9, name: "kworker", cpu_share: 0.001 };
    scheduler.extra = { processes: [...processes, idle] };
    await run(1);
    expect(screen(140, 40)).toMatch(/Cgroups .*\n│ \/system.slice\/db.service +50% +150% /);
    expect(screen(140, 40)).not.toContain("kworker");
  });

  test("have one row and one letter for all their ranks", async () => {
    const { scheduler, run, screen } = await watch();
    const [first, , ...others] = scheduler.meter.take().jobs;
    scheduler.extraWaits = { jobs: [{ ...first, pids: [100, 101] }, ...others] };
    await run(1);
    expect(screen()).toMatch(/A db ×2 +100 .*\n│ C cache/);
    expect(strips(screen())[0]).toMatch(/A{16}C/);

    scheduler.extraWaits = {};
    await run(1);
    expect(strips(screen())[0]).toMatch(/A{8}B{8}/);
  });

  test("show no figure that could not be measured, and say why", async () => {
    const { scheduler, run, screen } = await watch({ names: ["db", "hidden"] });
    const [first] = scheduler.meter.take().jobs;
    scheduler.extraWaits = { jobs: [{ ...first, spin_share: null, spin_error: "needs root" }] };
    await run(1);
    expect(screen()).toMatch(/db .* 150% +- .*\n.*hidden .* 25% +- +- +│\n.*pid 100: needs root/);
  });
});

describe("gangs", () => {
  test("are named, with their picks and how whole they run", async () => {
    const screen = (await watch({ gang: true })).screen();
    expect(screen).toMatch(/· 1 gang ·[^]*Aggregating: gang /);
    expect(screen).toMatch(/whole gangs +75% ·+▆▆/);
    expect(screen).toMatch(/ 0\* ░{2}▓{20} +1\.00k /);
    expect(screen).toMatch(/ spin {2}gang .*\n│ A db .* 20% +75% .*\n│ B web .* 20% {7}/);
    expect(screen).toContain("g gangs on");
  });

  test("take no room where there are none", async () => {
    expect((await watch()).screen()).not.toMatch(/whole gangs|\d gang|spin gang/);
  });

  test("turning them off is a change like any other", async () => {
    const { scheduler, run, screen } = await watch({ gang: true });
    await scheduler.set({ gangs: false });
    await run(3);
    expect(screen()).toMatch(/whole gangs +- .*┃ +75% → +- /);
    expect(screen()).toContain("g gangs off");
  });
});

test("picks for a reason that the screen does not know are counted as other", async () => {
  const { scheduler, run, screen } = await watch();
  const { cpus } = await scheduler.snapshot("counters");
  for (const novel of [0, 500]) {
    scheduler.extra = { cpus: cpus.map((cpu) => ({ ...cpu, picks: { fair: novel, novel } })) };
    await run(1);
  }
  expect(screen()).toMatch(/ 0\* ░{11}-{11} +1\.00k /);
});

test("a process's owner is on its page, and on a wide first page", async () => {
  const { scheduler, session, run, screen } = await watch();
  const { processes } = await scheduler.snapshot("counters");
  const owners = [
    { kind: "unit", name: "db\x1b.service" },
    { kind: "pod", name: "1234" },
  ];
  scheduler.extra = { processes: processes.map((each, at) => ({ ...each, owner: owners[at] })) };
  await run(1);
  const shown = /A db .* db\\x1b\.service .*│\n│ B web .* pod 1234 .*│/;
  expect(screen(120, 24)).toMatch(shown);
  session.update({ page: "jobs" });
  expect(screen()).toMatch(shown);
});

test("a quota shows its throttling of late, and none across a restart of its counts", async () => {
  const { scheduler, session, run, screen } = await watch();
  const throttle = (throttled_ns) => {
    scheduler.extra = { quotas: [{ ...QUOTA, cgroup: `/${"k".repeat(99)}/db`, throttled_ns }] };
    return run(1);
  };
  session.update({ page: "quotas" });
  await throttle(2e9);
  await throttle(2.25e9);
  expect(screen()).toMatch(/1 cgroup throttled[^]*…k+\/db +50% +100ms +25% .* 3 │/);
  await throttle(1e6);
  expect(screen()).toMatch(/100ms +- /);
  expect(screen()).not.toContain("cgroup throttled");
});

describe("the perf counter", () => {
  test("is unavailable with its reason, never zero", async () => {
    const screen = (await watch({}, { perf: { available: false, reason: "no PMU" } })).screen();
    expect(screen.match(/L2 misses.*/g)).toEqual([expect.stringContaining("unavailable: no PMU")]);
  });

  test("goes by its own name", async () => {
    const perf = { available: true, kind: "generic", event: "cache misses" };
    const screen = (await watch({}, { perf })).screen();
    expect(screen.match(/cache misses\/s/g)).toHaveLength(2);
    expect(screen).not.toContain("L2");
  });

  test("has no value on a CPU where it cannot be read", async () => {
    const { scheduler, run, screen } = await watch();
    const { cpus } = await scheduler.snapshot("counters");
    scheduler.extra = { cpus: cpus.map((cpu) => ({ ...cpu, perf_count: null })) };
    await run(1);
    expect(screen()).toMatch(/L2 misses\/s +- /);
    expect(screen()).toMatch(/ 0\* .* - ·+▇▇ {2}│/);
  });
});

describe("with 256 CPUs", () => {
  const machine = { cpus: 256, domains: 16 };

  test("80x24 has a cell for every CPU", async () => {
    const screen = (await watch(machine)).screen();
    expect(screen.match(/([A-E])\1{15}/g)).toHaveLength(16);
    expect(screen).toMatch(/d0 +░+▒+█+ +16\.0k +4\.00k/);
  });

  test.each(["cpus", "timeline"])("the page %s scrolls to the last", async (page) => {
    const { session, screen } = await watch(machine);
    session.update({ page, scroll: 1000 });
    expect(screen()).toMatch(/│ 240\* [^]*│ 255 {2}/);
  });

  test("a huge screen has a row and a strip for each", async () => {
    const screen = (await watch(machine)).screen(400, 150);
    expect(screen.match(/│ +\d+[* ] ░/g)).toHaveLength(256);
    expect(screen.match(/│ +\d+[* ] [A-E]{40}/g)).toHaveLength(256);
  });
});

describe("hostile names", () => {
  test("are spelled out", async () => {
    const { session, screen } = await watch({ names: HOSTILE_NAMES });
    session.update({ page: "jobs" });
    expect(screen()).toContain("A \\x1b[2J\\x1b]0;…");
    expect(screen()).toContain("B 日本語のプロセ…");
    expect(screen()).toContain("C a\\x0ab\\x0d\\x09…");
  });

  test.each([
    [1, 1],
    [6, 2],
    [256, 2],
  ])("and %i CPUs in %i domains fit any size exactly", async (cpus, domains) => {
    const overrides = [{ pid: 100, name: HOSTILE_NAMES[0], source: "cgroup", bonus: NO_BONUS }];
    const { session, run, screen } = await watch(
      { cpus, domains, names: HOSTILE_NAMES, gang: cpus > 1 },
      { overrides, quotas: HOSTILE_NAMES.map((cgroup) => ({ ...QUOTA, cgroup })) },
    );
    await run(2, { ...DEFAULT_SETTINGS.bonus, global_ns: 99_999_999 });
    const sizes = [1, 2, 9, 35, 36, 47, 61, 80, 157].flatMap((columns) =>
      [1, 3, 10, 11, 13, 15, 17, 20, 24].map((rows) => [columns, rows]),
    );
    for (const [index, [columns, rows]] of sizes.entries()) {
      for (const page of ["overview", PAGES[1 + (index % (PAGES.length - 1))]]) {
        session.update({ page });
        const lines = screen(columns, rows).split("\n");
        const where = `${page} at ${columns}x${rows}`;
        expect(lines.join(""), where).not.toMatch(/[\p{Cc}\p{Cf}\p{Cs}]|NaN|undefined/u);
        // Measuring is slow, and our own glyphs are one cell each.
        const widths = lines.map((line) => stringWidth(line.replace(/[·─-■]/g, "x")));
        expect(Math.max(...widths), where).toBeLessThanOrEqual(columns);
        expect(lines.length, where).toBeLessThanOrEqual(rows);
        if (columns < 36 || rows < 11) continue;
        expect(widths.slice(1), where).toEqual(Array(rows - 1).fill(columns));
        expect(
          lines
            .slice(1)
            .map((line) => line.at(-1))
            .join(""),
          where,
        ).toMatch(/^╮[│┤]+╯$/);
      }
    }
  });
});

test("each level of colour uses only what it has", async () => {
  const { ansi } = await watch();
  const codes = (colours) => new Set(ansi(colours).match(/(?<=\[)[\d;]+(?=m)/g));
  expect(codes("none")).toEqual(new Set(["1", "22", "7", "27"]));
  expect(codes("basic")).toContain("41");
  expect([...codes("basic")].join()).not.toContain(";5;");
  expect(codes("rich")).toContain("48;5;75");
});

test("a process keeps its letter while it is in view, and then frees it", () => {
  const seen = (listed, pids) => ({
    processes: listed.map((pid) => ({ pid })),
    timeline: { cpus: [{ pids }] },
  });
  let tags = retag(new Map(), seen([9, 1, 2, 3], [1, 2, 3]), []);
  expect(Object.fromEntries(tags)).toEqual({ 1: 0, 2: 1, 3: 2 });
  tags = retag(tags, seen([4, 3], [2, 3, 4]), []);
  expect(Object.fromEntries(tags)).toEqual({ 4: 0, 2: 1, 3: 2 });

  const crowd = Array.from({ length: 64 }, (_, index) => 100 + index);
  tags = retag(tags, seen(crowd, [2, ...crowd]), []);
  expect(new Set(tags.values()).size).toBe(TAG_LETTERS.length);
  expect(tags.size).toBe(TAG_LETTERS.length);
});

test.each([
  [0.4, "0"],
  [999.4, "999"],
  [999.6, "1.00k"],
  [45_649, "45.6k"],
  [999_900, "1.00M"],
  [3e9, "3.00G"],
])("%d is shown as %s", (count, shown) => expect(formatCount(count)).toBe(shown));
