import { REPORT_IT } from "../../base/errors.js";
import { AggschedError } from "../../base/errors.js";
import type { CommandDefinition } from "../command.js";

async function verify(path: string, flags: { readonly json?: true }): Promise<void> {
  const { total, verifyTrace } = await import("../../trace/verify/verify.js");
  const { formatVerdict } = await import("../../trace/verify/report.js");
  const verdict = verifyTrace(path);
  console.log(flags.json ? JSON.stringify(verdict, null, 2) : formatVerdict(verdict));
  if (verdict.disagreements > 0) {
    throw new AggschedError(
      "the kernel and the model disagree",
      `That is a fault in aggsched: please ${REPORT_IT}, and the trace.`,
    );
  }
  if (total(verdict.checked) === 0) {
    throw new AggschedError("no pick could be checked", "Record a longer trace.");
  }
}

export const definition: CommandDefinition = {
  summary: "check a trace against the reference model, pick by pick",
  description:
    "Rebuilds every queue from a trace, has the reference model make each pick again, and " +
    "compares the thread, the reason, the charge and global_mm. It needs neither root nor " +
    "sched_ext, and exits with 1 if they disagree.",
  examples: [["aggsched verify picks.trace", "Check what aggsched trace recorded"]],
  configure(command) {
    command
      .argument("<FILE>", "a trace in the aggsched format")
      .option("--json", "print the result as JSON")
      .action(verify);
  },
};
