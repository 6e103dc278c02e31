import { axisTicks, formatValue } from "./axis.js";
import { element, textElement } from "./svg.js";

export interface Bar {
  readonly value: number;
  /** The ends of an error bar. */
  readonly range?: readonly [low: number, high: number];
}

export interface BarGroup {
  readonly label: string;
  /** One per series. Null, like a value that is negative or not finite, is drawn as "n/a". */
  readonly bars: readonly (Bar | null)[];
}

export interface Panel {
  /** What the values are, with their unit. */
  readonly title: string;
  readonly groups: readonly BarGroup[];
  readonly reference?: { readonly value: number; readonly label: string };
}

export interface BarChart {
  readonly title: string;
  /** Lines under the title, such as the machine and whether it is emulated or simulated. */
  readonly notes: readonly string[];
  /** The legend, shared by all panels. */
  readonly series: readonly string[];
  readonly panels: readonly Panel[];
  /** Panels side by side; 1 if absent. */
  readonly columns?: number;
}

// Okabe and Ito's colours, which survive colour blindness.
const COLOURS = ["#8c959f", "#56b4e9", "#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7"];

// The chart brings its own background, so it reads even where the page's theme is not the system's.
// The light theme is in attributes, for viewers that know no CSS.
const DARK_THEME =
  "@media (prefers-color-scheme:dark){" +
  ".paper{fill:#161b22}text{fill:#e6edf3}.grid{stroke:#30363d}.ink{stroke:#e6edf3}}";
const INK = { class: "ink", stroke: "#1f2328", fill: "none" };
const GRID = { class: "grid", stroke: "#d8dee4" };

const MARGIN = 16;
const LINE_HEIGHT = 18;
/** A generous average, as the viewer chooses the font. */
const CHARACTER_WIDTH = 7;
const TITLE_CHARACTER_WIDTH = 10;
const AXIS_WIDTH = 44;
const MIN_PANEL_WIDTH = 420;
const MIN_BAR_WIDTH = 11;
const MAX_BAR_WIDTH = 40;
const GROUP_GAP = 16;
const PLOT_TOP = 34;
const PLOT_HEIGHT = 180;
const PANEL_HEIGHT = PLOT_TOP + PLOT_HEIGHT + 30;

/** A grouped bar chart of one or more panels, as a standalone SVG document. */
export function barChartSvg(chart: BarChart): string {
  const columns = chart.columns ?? 1;
  const neededWidth = Math.max(
    columns * Math.max(MIN_PANEL_WIDTH, ...chart.panels.map((p) => widthOf(p, chart.series))),
    chart.title.length * TITLE_CHARACTER_WIDTH,
    ...chart.notes.map((note) => note.length * CHARACTER_WIDTH),
    legendOffset(chart.series),
  );
  const legendY = MARGIN + (chart.notes.length + 2) * LINE_HEIGHT + 4;
  const panelsY = legendY + 10;
  const width = neededWidth + 2 * MARGIN;
  const height = panelsY + Math.ceil(chart.panels.length / columns) * PANEL_HEIGHT + MARGIN / 2;
  const panelWidth = neededWidth / columns;

  const svg = element(
    "svg",
    {
      xmlns: "http://www.w3.org/2000/svg",
      width,
      height,
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      fill: INK.stroke,
      "font-family": "Helvetica, Arial, sans-serif",
      "font-size": 12,
    },
    textElement("title", {}, chart.title),
    element("style", {}, DARK_THEME),
    element("rect", { class: "paper", width, height, rx: 6, fill: "#ffffff" }),
    text(MARGIN, MARGIN + 12, chart.title, { "font-size": 16, "font-weight": "bold" }),
    ...chart.notes.map((note, line) => text(MARGIN, MARGIN + 14 + (line + 1) * LINE_HEIGHT, note)),
    ...drawLegend(chart.series, legendY),
    ...chart.panels.map((panel, index) => {
      const x = Math.round(MARGIN + (index % columns) * panelWidth);
      const y = panelsY + Math.floor(index / columns) * PANEL_HEIGHT;
      const parts = drawPanel(panel, chart.series, panelWidth);
      return element("g", { transform: `translate(${x} ${y})` }, ...parts);
    }),
  );
  return `${svg}\n`;
}

function text(x: number, y: number, content: string, style = {}): string {
  return textElement("text", { x, y, ...style }, content);
}

function colourOf(series: number): string {
  return COLOURS[series] ?? `hsl(${(series * 137) % 360},45%,55%)`;
}

function widthOf(panel: Panel, series: readonly string[]): number {
  const groupWidth = Math.max(
    series.length * MIN_BAR_WIDTH,
    ...panel.groups.map((group) => group.label.length * CHARACTER_WIDTH),
  );
  const heading = panel.title.length + (panel.reference ? panel.reference.label.length + 6 : 0);
  return Math.max(
    AXIS_WIDTH + panel.groups.length * (groupWidth + GROUP_GAP) + MARGIN,
    heading * CHARACTER_WIDTH + MARGIN,
  );
}

function legendOffset(before: readonly string[]): number {
  return before.reduce((offset, name) => offset + name.length * CHARACTER_WIDTH + 32, 0);
}

function drawLegend(series: readonly string[], y: number): string[] {
  return series.flatMap((name, index) => {
    const x = MARGIN + legendOffset(series.slice(0, index));
    return [
      element("rect", { x, y: y - 10, width: 12, height: 12, rx: 2, fill: colourOf(index) }),
      text(x + 17, y, name),
    ];
  });
}

function isDrawable(bar: Bar | null | undefined): bar is Bar {
  return bar != null && Number.isFinite(bar.value) && bar.value >= 0;
}

function drawPanel(panel: Panel, series: readonly string[], width: number): string[] {
  const bars = panel.groups.flatMap((group) => group.bars).filter(isDrawable);
  const heights = bars.flatMap((bar) => [bar.value, ...(bar.range ?? [])]).filter(Number.isFinite);
  const ticks = axisTicks(Math.max(panel.reference?.value ?? 0, ...heights));
  const top = Math.max(...ticks);
  const yOf = (value: number): number => PLOT_TOP + PLOT_HEIGHT * (1 - Math.max(value, 0) / top);
  const right = width - MARGIN;
  const across = (value: number): string => `M${AXIS_WIDTH} ${yOf(value).toFixed(1)}H${right}`;

  const parts = [text(0, 20, panel.title, { "font-weight": "bold" })];
  for (const tick of ticks) {
    parts.push(
      element("path", { ...GRID, d: across(tick) }),
      text(AXIS_WIDTH - 6, yOf(tick) + 4, formatValue(tick), { "text-anchor": "end" }),
    );
  }

  const groupWidth = (right - AXIS_WIDTH) / panel.groups.length;
  const barWidth = Math.min(MAX_BAR_WIDTH, (groupWidth - GROUP_GAP) / series.length);
  panel.groups.forEach((group, position) => {
    const centre = AXIS_WIDTH + (position + 0.5) * groupWidth;
    parts.push(text(centre, yOf(0) + 16, group.label, { "text-anchor": "middle" }));
    series.forEach((name, index) => {
      const x = centre + (index - series.length / 2) * barWidth;
      const slot = { x, width: barWidth - 1, fill: colourOf(index), yOf };
      parts.push(...drawBar(group.bars[index], `${group.label}, ${name}`, slot));
    });
  });

  if (panel.reference) {
    const { value, label } = panel.reference;
    const dashed = { ...INK, "stroke-dasharray": "5 3" };
    // The label stands above the plot, where no bar can cover it.
    const labelX = right - label.length * CHARACTER_WIDTH;
    parts.push(
      element("path", { ...dashed, d: across(value) }),
      element("path", { ...dashed, d: `M${labelX - 26} 16h21` }),
      text(labelX, 20, label),
    );
  }
  return parts;
}

interface Slot {
  readonly x: number;
  readonly width: number;
  readonly fill: string;
  readonly yOf: (value: number) => number;
}

function drawBar(bar: Bar | null | undefined, name: string, slot: Slot): string[] {
  const { x, width, fill, yOf } = slot;
  const centre = Number((x + width / 2).toFixed(1));
  if (!isDrawable(bar)) {
    const transform = `translate(${centre + 3} ${yOf(0) - 4}) rotate(-90)`;
    return [text(0, 0, "n/a", { transform, "font-size": 10 })];
  }
  const y = yOf(bar.value);
  const tooltip = textElement("title", {}, `${name}: ${formatValue(bar.value)}`);
  const parts = [element("rect", { x, y, width, height: yOf(0) - y, fill }, tooltip)];
  if (bar.range?.every(Number.isFinite)) {
    const [low, high] = bar.range.map((end) => yOf(end).toFixed(1));
    parts.push(element("path", { ...INK, d: `M${centre} ${low}h-3h6h-3V${high}h-3h6` }));
  }
  return parts;
}
