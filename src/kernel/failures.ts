/** Why the kernel would not take the scheduler, or let go of it. */
import { AggschedError, codeOf, messageOf, REPORT_IT } from "../base/errors.js";
import { escapeText } from "../text/escape.js";
import type { ExitRecord } from "./records.js";
import { saveReport } from "./report.js";
import { checkVacancy } from "./requirements.js";

export function explainExit(what: string, exit: ExitRecord | null): AggschedError {
  const words = [exit?.reason, exit?.message].flatMap((text) => (text ? escapeText(text) : []));
  const dump = exit?.dump ? `\n${saveReport("scheduler dump", exit.dump)}` : "";
  return new AggschedError(
    `${what}: ${words.join(": ") || "it gave no reason"}`,
    `The stock scheduler is running. The kernel's log (dmesg) may say more. If no real-time thread or person caused it, ${REPORT_IT}.${dump}`,
  );
}

export function explainRefusal(error: unknown): AggschedError {
  if (error instanceof AggschedError) return error;
  const vacancy = checkVacancy();
  if (codeOf(error) === "EBUSY" && vacancy.level !== "ok") {
    return new AggschedError(vacancy.message, vacancy.remedy);
  }
  return new AggschedError(
    `the kernel refused the scheduler (${messageOf(error)})`,
    "The kernel's log (dmesg) may say why, and so may `aggsched doctor`.",
  );
}
