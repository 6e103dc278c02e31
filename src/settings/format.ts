import type { Bonus, ListenAddress, ProcessRule, Settings } from "./types.js";

/** One of the three bonuses as the paper writes it: `4K`, `1.5M`. Parses back to the same value. */
export function formatBonusValue(ns: number): string {
  if (ns >= 1e6) return `${ns / 1e6}M`;
  return ns >= 1e3 ? `${ns / 1e3}K` : String(ns);
}

/** As `--bonus` takes it: `5M,5M,5M`. */
export function formatBonus(bonus: Bonus): string {
  return [bonus.time_ns, bonus.global_time_ns, bonus.global_ns].map(formatBonusValue).join(",");
}

/** In the largest unit that fits, `500us` or `1.5s`: exact, unless `digits` limits the figures. */
export function formatDuration(ns: number, digits?: number): string {
  const rounded = digits === undefined ? ns : Number(ns.toPrecision(digits));
  if (rounded >= 1e9) return `${rounded / 1e9}s`;
  if (rounded >= 1e6) return `${rounded / 1e6}ms`;
  return rounded >= 1e3 ? `${rounded / 1e3}us` : `${rounded}ns`;
}

export function formatSwitch(on: boolean): string {
  return on ? "on" : "off";
}

/** Names gangs only when they are off, to fit a narrow line. */
export function formatSettings({ bonus, slice_ns, gangs }: Settings): string {
  const gangsOff = gangs === false ? ", gangs off" : "";
  return `bonus ${formatBonus(bonus)}, slice ${formatDuration(slice_ns)}${gangsOff}`;
}

/** Just what is given: `bonus 5M,0,0`, `gangs off`, `one job`. */
export function formatOwnSettings({ bonus, gangs, job }: Partial<ProcessRule>): string {
  return [
    ...(bonus ? [`bonus ${formatBonus(bonus)}`] : []),
    ...(gangs === undefined ? [] : [`gangs ${formatSwitch(gangs)}`]),
    ...(job ? ["one job"] : []),
  ].join(", ");
}

export function formatListenAddress({ host, port }: ListenAddress): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
