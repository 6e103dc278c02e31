import { expect, it } from "vitest";
import { COMPARED_BONUSES } from "../../../../src/measure/compare/defaults.js";
import { judge } from "../../../../src/measure/compare/result.js";
import { formatCompareTable } from "../../../../src/measure/compare/table.js";
import { DEFAULT_SETTINGS } from "../../../../src/settings/defaults.js";

const METHOD = { rounds: 4, slice_ns: DEFAULT_SETTINGS.slice_ns, domain: "llc" };
const STOCK = [100, 102, 99, 101];

/** Times in hundredths of a second: the stock scheduler's, then those of the compared bonuses. */
function resultOf(times, method = METHOD) {
  const timings = times.map((each, index) => ({
    bonus: COMPARED_BONUSES[index - 1] ?? null,
    times_ns: each.map((time) => time * 1e7),
  }));
  const machine = { kernel: "6.18", cpu: "CPU", cpus: 2, domains: 1, execution: "native" };
  return {
    machine,
    command: ["make", "\x1b[2J"],
    beside: [],
    user: "ada",
    method,
    ...judge(timings, method),
  };
}

it("recommends the best clear gain, not a better-looking one within the noise", () => {
  const result = resultOf([
    STOCK,
    [120, 121, 119, 122],
    [95, 97, 94, 96],
    [90, 92, 89, 91],
    [40, 150, 50, 120],
  ]);
  expect(result.settings.map((setting) => setting.verdict)).toEqual([
    "baseline",
    "slower",
    "faster",
    "faster",
    "unclear",
  ]);
  const table = formatCompareTable(result);
  expect(table).toMatch(/^5M,5M,5M +905ms +0\.900 \(0\.89\d-0\.90\d\) +faster$/m);
  expect(table).toMatch(/10\.0% less time.*\n {2}sudo aggsched load --bonus 5M,5M,5M$/);
  expect(table).toContain("as ada: make \\x1b[2J");
});

it("says when nothing beats the stock scheduler, and offers no load line", () => {
  const result = resultOf([STOCK, [96, 104, 95, 103], [120, 121, 119, 122]]);
  expect(result.settings[1].ratio.value).toBeLessThan(1);
  expect(result.best).toBeNull();
  expect(formatCompareTable(result)).toContain("Nothing beats the stock scheduler");
  expect(formatCompareTable(result)).not.toContain("aggsched load");
});

it("repeats the slice and domain that were measured, and owns up to a gain without a bonus", () => {
  const result = resultOf([STOCK, [90, 92, 89, 91]], {
    ...METHOD,
    slice_ns: 1e6,
    domain: "system",
  });
  expect(result.best.load).toBe("sudo aggsched load --bonus 0,0,0 --slice 1ms --domain system");
  expect(formatCompareTable(result)).toContain("does not come from aggregation");
});

it("shows the copies in turn beside the settings, and never recommends that", () => {
  const method = { ...METHOD, copies: 4 };
  const result = resultOf([STOCK, [50, 51, 49, 50]], method);
  const judged = judge(
    result.settings,
    method,
    STOCK.map((time) => time * 0.25e7),
  );
  expect(judged.best.name).toBe("0,0,0");
  expect(formatCompareTable({ ...result, ...judged })).toMatch(
    /^in turn +251\.\dms +0\.250 [^]*4 copies at once/m,
  );
  expect(formatCompareTable(result)).not.toContain("in turn");
});

it("says so when running in turn beats every setting, and only then", () => {
  const method = { ...METHOD, copies: 1 };
  const result = { ...resultOf([STOCK, [50, 51, 49, 50]], method), beside: ["./b \x1b"] };
  const tableWith = (inTurn) =>
    formatCompareTable({
      ...result,
      ...judge(
        result.settings,
        method,
        inTurn.map((time) => time * 1e7),
      ),
    });
  expect(tableWith([40, 41, 39, 40])).toMatch(
    /Beside it: \.\/b \\x1b[^]*2 jobs at once[^]*in turn is faster than every setting: it took 20\.0% less/,
  );
  expect(tableWith([40, 58, 41, 55])).not.toContain("faster than every");
});

it("is seldom fooled by noise, however many settings it tries, yet finds a real gain", () => {
  let state = 1;
  const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const noisy = (time) => Array.from({ length: 10 }, () => time * (0.95 + 0.1 * uniform()));
  const shareWithWinner = (times) =>
    Array.from({ length: 1000 }, () => resultOf(times.map(noisy))).filter(({ best }) => best)
      .length / 1000;
  // One side of a 95% interval. Four intervals that did not share the risk would give 8%.
  expect(shareWithWinner([100, 100, 100, 100, 100])).toBeLessThan(0.035);
  expect(shareWithWinner([100, 100, 100, 92, 100])).toBeGreaterThan(0.95);
});
