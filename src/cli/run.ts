import { CommanderError } from "commander";
import { AggschedError, codeOf, messageOf, REPORT_IT } from "../base/errors.js";
import { buildProgram, importCommands } from "./program.js";

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

/** Tells the user, and returns the exit status. */
function report(error: unknown): number {
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  if (error instanceof AggschedError) {
    process.stderr.write(`aggsched: ${error.message}\n${error.remedy}\n`);
    return error.exitCode;
  }
  const detail =
    process.env.AGGSCHED_DEBUG && error instanceof Error
      ? error.stack
      : `This was not expected. Run it again with AGGSCHED_DEBUG=1 to see where it happened, and ${REPORT_IT}.`;
  process.stderr.write(`aggsched: ${messageOf(error)}\n${detail}\n`);
  return EXIT_FAILURE;
}

/** A reader that has left, as in `| head`, is no failure, and must not stop a running scheduler. */
function onOutputError(error: Error): void {
  if (codeOf(error) === "EPIPE" || process.exitCode) return;
  process.exitCode = EXIT_FAILURE;
  process.stderr.write(`aggsched: cannot write the output: ${error.message}\n`);
}

export async function run(args: readonly string[]): Promise<void> {
  process.stdout.on("error", onOutputError);
  process.stderr.on("error", onOutputError);
  try {
    await buildProgram(await importCommands(args[0])).parseAsync(args, { from: "user" });
  } catch (error) {
    process.exitCode = report(error);
  }
}
