import { existsSync } from "node:fs";
import { resolveLoadOptions } from "../config/load-options.js";
import { groupIdOf } from "../control/group.js";
import { AggschedError } from "../base/errors.js";
import { containerWarnings } from "../kernel/container.js";
import { PerfCounters } from "../kernel/perf-counters.js";
import {
  checkMachine,
  checkVacancy,
  type Finding,
  ok,
  problem,
  warning,
} from "../kernel/requirements.js";
import { isAggsched, readSchedExtStatus } from "../kernel/sysfs.js";
import { readCpus } from "../kernel/topology.js";
import { DEFAULT_CONFIG_PATH, DEFAULT_DOMAIN_MODE } from "../settings/defaults.js";
import { describeOptions } from "../settings/describe.js";
import type { LoadOptions } from "../settings/types.js";
import { checkSudo } from "../setup/sudo.js";
import { escapeText } from "../text/escape.js";

const LABEL_WIDTH = 9;

async function checkStatusGroup(group: string | undefined): Promise<Finding[]> {
  try {
    if (group !== undefined) await groupIdOf(group);
    return [];
  } catch (error) {
    if (!(error instanceof AggschedError)) throw error;
    return [warning(error.message, `load goes on without it, and keeps trying. ${error.remedy}`)];
  }
}

async function checkConfiguration(
  config: string | undefined,
): Promise<{ findings: Finding[]; options?: LoadOptions }> {
  try {
    const options = await resolveLoadOptions({ config });
    const path = config ?? DEFAULT_CONFIG_PATH;
    const verdict = existsSync(path) ? "is valid" : "does not exist, so the defaults apply";
    const findings = [
      ok([`${escapeText(path)} ${verdict}`, ...describeOptions(options)].join("\n")),
      ...options.warnings.map(({ message, remedy }) => warning(message, remedy)),
      ...(await checkStatusGroup(options.statusGroup)),
    ];
    return { findings, options };
  } catch (error) {
    if (!(error instanceof AggschedError)) throw error;
    return { findings: [problem(error.message, error.remedy)] };
  }
}

function checkPerf(eventName: string | undefined): Finding {
  const perf = new PerfCounters(eventName);
  perf.reopen(readCpus("online"));
  perf.close();
  const { status } = perf;
  if (status.available) {
    return ok(
      `${status.event} can be counted${status.kind === "l2" ? "" : ", in place of L2 misses"}`,
    );
  }
  return warning(
    `${eventName === undefined ? "L2 misses are" : "perf_event is"} unavailable: ${status.reason}`,
    "Scheduling is unaffected. `load --perf-event` can count a software event instead.",
  );
}

function formatFinding(finding: Finding): string {
  const text = finding.level === "ok" ? finding.message : `${finding.message}\n${finding.remedy}`;
  return finding.level.padEnd(LABEL_WIDTH) + text.replaceAll("\n", `\n${" ".repeat(LABEL_WIDTH)}`);
}

/** Every finding, and the exit status that they call for. */
export async function examine(
  config: string | undefined,
): Promise<{ text: string; exitCode: number }> {
  const { findings: configuration, options } = await checkConfiguration(config);
  const running = isAggsched(readSchedExtStatus());
  const machine = [
    ...checkMachine(options?.domain ?? DEFAULT_DOMAIN_MODE),
    running ? ok("aggsched is attached") : checkVacancy(),
    ...containerWarnings().map(({ message, remedy }) => warning(message, remedy)),
    ...checkSudo(),
  ];
  const findings = [...machine, checkPerf(options?.perfEvent), ...configuration];
  const problems = findings.filter(({ level }) => level === "problem").length;
  const verdict =
    problems === 0
      ? "This machine can run aggsched."
      : `${problems === 1 ? "1 problem keeps" : `${problems} problems keep`} aggsched from loading.`;
  const text = `${findings.map(formatFinding).join("\n")}\n\n${verdict}\n`;

  if (machine.some(({ level }) => level === "problem")) return { text, exitCode: 1 };
  return { text, exitCode: problems > 0 ? 2 : 0 };
}
