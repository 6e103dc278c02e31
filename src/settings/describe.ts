import { escapeText } from "../text/escape.js";
import { formatDuration, formatListenAddress, formatOwnSettings, formatSwitch } from "./format.js";
import type { LoadOptions } from "./types.js";

const MAX_RULES_SHOWN = 20;

/** The values as they were read, with their units spelled out: one line, and one for each rule. */
export function describeOptions(options: LoadOptions): string[] {
  const { bonus, metrics, perfEvent, statusGroup, rules } = options;
  const times = [bonus.time_ns, bonus.global_time_ns, bonus.global_ns];
  const values = [
    `bonus ${times.map((ns) => formatDuration(ns)).join(",")}`,
    `slice ${formatDuration(options.slice_ns)}`,
    `gangs ${formatSwitch(options.gangs)}`,
    `domain ${options.domain}`,
    `metrics ${metrics ? formatListenAddress(metrics) : "off"}`,
    ...(perfEvent === undefined ? [] : [`perf_event ${escapeText(perfEvent)}`]),
    ...(statusGroup === undefined ? [] : [`status_group ${escapeText(statusGroup)}`]),
  ];
  const more = rules.length - MAX_RULES_SHOWN;
  return [
    values.join(", "),
    ...rules
      .slice(0, MAX_RULES_SHOWN)
      .map(
        (rule) =>
          `rule for the ${rule.match} "${escapeText(rule.value)}": ${formatOwnSettings(rule)}`,
      ),
    ...(more > 0 ? [`${more} more rules, which "aggsched status" lists`] : []),
  ];
}
