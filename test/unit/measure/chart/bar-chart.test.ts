import fc from "fast-check";
import { expect, test } from "vitest";
import { axisTicks } from "../../../../src/measure/chart/axis.js";
import { barChartSvg } from "../../../../src/measure/chart/bar-chart.js";

function chartOf(bars, panel = {}, text = "x") {
  return barChartSvg({
    title: text,
    notes: [text],
    series: bars.map(() => text),
    panels: [{ title: text, groups: [{ label: text, bars }], ...panel }],
  });
}

function barsIn(svg) {
  return [
    ...svg.matchAll(/<rect x="\S+" y="(\S+)" width="\S+" height="(\S+)" fill="\S+"><title/g),
  ].map(([, y, height]) => ({ y: Number(y), height: Number(height) }));
}

test("bars stand on zero, with heights in proportion to their values", () => {
  const [small, large] = barsIn(chartOf([{ value: 1 }, { value: 4 }]));
  expect(large.height).toBeCloseTo(4 * small.height);
  expect(large.y + large.height).toBeCloseTo(small.y + small.height);
});

test("error bars and the reference line share the bars' scale", () => {
  const svg = chartOf([{ value: 2, range: [1, 3] }, { value: 1 }, { value: 3 }], {
    reference: { value: 1, label: "stock" },
  });
  const [, one, three] = barsIn(svg);
  expect(svg).toContain(` ${one.y.toFixed(1)}h-3h6h-3V${three.y.toFixed(1)}h`);
  expect(svg).toMatch(new RegExp(`dasharray="5 3" d="M\\d+ ${one.y.toFixed(1)}H`));
});

test("a missing value is marked, not drawn as zero", () => {
  const svg = chartOf([null, { value: NaN }, { value: Infinity }, { value: 1, range: [0, NaN] }]);
  expect(barsIn(svg)).toHaveLength(1);
  expect(svg.match(/>n\/a</g)).toHaveLength(3);
  expect(svg).not.toMatch(/NaN|Infinity/);
});

test("text stays text wherever it appears", () => {
  const text = '<script>"&\u001b\ud800';
  const svg = chartOf([{ value: 1 }], { reference: { value: 1, label: text } }, text);
  expect(svg).not.toContain("<script");
  expect(svg.split("&lt;script&gt;&quot;&amp;\uFFFD\uFFFD")).toHaveLength(10);
});

test("the axis covers any value in a few steps", () => {
  expect(axisTicks(1.2)).toEqual([0, 0.2, 0.4, 0.6, 0.8, 1, 1.2]);
  expect(axisTicks(0)).toEqual([0, 1]);
  fc.assert(
    fc.property(fc.double({ min: 1e-9, max: 1e15, noNaN: true }), (largest) => {
      const ticks = axisTicks(largest);
      expect(ticks.length).toBeLessThanOrEqual(7);
      expect(ticks.at(-1) / largest).toBeGreaterThan(0.999999);
      expect(ticks.at(-2)).toBeLessThan(largest);
    }),
    { seed: 1 },
  );
});
