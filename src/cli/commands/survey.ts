import type { SurveyFlags } from "../../measure/survey/survey.js";
import { parseDuration, parsePid } from "../../settings/parse.js";
import type { QuotaSnapshot } from "../../snapshot/snapshot.js";
import type { CommandDefinition } from "../command.js";
import { listOf } from "../measure-options.js";

const DEFAULT_DURATION = "10s";

async function askForQuotas(): Promise<readonly QuotaSnapshot[]> {
  const { connect } = await import("../../control/client.js");
  const client = await connect();
  try {
    return (await client.snapshot("counters")).quotas;
  } finally {
    client.close();
  }
}

export const definition: CommandDefinition = {
  summary: "find out what this machine wastes now, and which jobs would gain",
  description:
    "Watches the running jobs, and changes nothing. It says how many CPUs go to waiting for a " +
    "thread that is itself waiting for a CPU, and gives each job a verdict. It works under any " +
    "scheduler, and needs neither sched_ext nor hardware counters. Ctrl-C ends it early and " +
    "keeps what it has.",
  examples: [
    ["sudo aggsched survey", "Would aggsched help here?"],
    ["sudo aggsched survey --json > before.json", "Save the result, before loading aggsched"],
    ["sudo aggsched survey --against before.json", "Did it help, and did anything get worse?"],
  ],
  configure(command) {
    command
      .option(
        "--duration <DURATION>",
        `how long to watch (default: ${DEFAULT_DURATION})`,
        parseDuration,
      )
      .option(
        "--pid <PID>",
        "only this process and its descendants; repeat it for more",
        listOf(parsePid),
      )
      .option("--cgroup <PATH>", "only this cgroup and those below it")
      .option("--against <FILE>", "set a result of --json beside this one")
      .option("--json", "print the result as JSON")
      .action(async (flags: Partial<SurveyFlags>) => {
        const { survey } = await import("../../measure/survey/survey.js");
        await survey({ duration: parseDuration(DEFAULT_DURATION), ...flags }, askForQuotas);
      });
  },
};
