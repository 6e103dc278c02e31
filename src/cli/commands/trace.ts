import { Option } from "commander";
import { STOP_SIGNALS } from "../../base/interrupt.js";
import { requireHostPids } from "../../base/namespaces.js";
import { parseDuration } from "../../settings/parse.js";
import { escapeText } from "../../text/escape.js";
import type { TraceFormat } from "../../trace/record.js";
import type { CommandDefinition } from "../command.js";

interface TraceFlags {
  readonly duration: number;
  readonly output: string;
  readonly format: TraceFormat;
}

const FORMATS: readonly TraceFormat[] = ["aggsched", "perfetto"];

async function trace({ duration, output, format }: TraceFlags): Promise<void> {
  const { connectToRunning } = await import("../running.js");
  const { recordTrace } = await import("../../trace/record.js");
  const controller = await connectToRunning();
  requireHostPids("this command");
  const stop = new AbortController();
  for (const signal of STOP_SIGNALS) process.once(signal, () => stop.abort());
  try {
    const chunks = controller.trace(Math.ceil(duration / 1e6));
    const { picks, lost, cutShort } = await recordTrace(chunks, output, format, stop.signal);
    console.log(`Recorded ${picks} picks to ${escapeText(output)}; ${lost} events were lost.`);
    if (cutShort === null) return;
    console.error(`aggsched: the trace ended early: ${escapeText(cutShort)}`);
    if (!stop.signal.aborted) process.exitCode = 1;
  } finally {
    controller.close();
  }
}

export const definition: CommandDefinition = {
  summary: "record the running scheduler's picks to a file",
  description:
    "Records every enqueue, charge and pick of the running scheduler, for verify to check or " +
    "for the Perfetto UI to show. Ctrl-C ends the trace early and keeps what it has.",
  examples: [
    ["sudo aggsched trace --duration 5s -o picks.trace", "Record for aggsched verify"],
    ["sudo aggsched trace --duration 1s --format perfetto -o picks.json", "Record for Perfetto"],
  ],
  configure(command) {
    command
      .requiredOption("--duration <DURATION>", "how long to record, such as 5s", parseDuration)
      .requiredOption("-o, --output <FILE>", "the file to write")
      .addOption(
        new Option("--format <FORMAT>", "what to write").choices(FORMATS).default("aggsched"),
      )
      .action(trace);
  },
};
