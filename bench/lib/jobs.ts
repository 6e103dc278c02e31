/** Real parallel programs, run by bench/programs/jobs.py. */
import type { Guest } from "../../test/harness/guest.js";
import type { Job } from "../../test/harness/job.js";
import { buildNativePrograms, PROGRAM_ENVIRONMENT } from "./native-programs.js";
import { ask } from "./rig.js";

export interface JobRequest {
  readonly program: string;
  readonly copies: number;
  /** Each copy starts this long after the one before it. */
  readonly stagger_s?: number;
  /** Each copy gets a cgroup of its own, with this `cpu.max`. */
  readonly cpu_max?: string;
  /** They are stopped after this long. */
  readonly limit_s?: number;
}

export interface JobResult {
  /** From the first start to the last end. */
  readonly seconds: number;
  /** Of all copies; null if they were stopped. */
  readonly cpu_seconds: number | null;
}

/** Two CPUs that go round identical queues can stay in step by luck. No multiple of a tick. */
export function staggerSeconds(round: number): number {
  return 0.0053 + 0.0017 * (round % 4);
}

export class Jobs {
  private runner: Promise<Job> | undefined;

  /** OpenMP reads its variables once, so each `environment` needs a runner of its own. */
  constructor(
    private readonly guest: Guest,
    private readonly environment = "",
    private readonly python = "/usr/bin/python3",
  ) {
    buildNativePrograms();
  }

  async run(request: JobRequest): Promise<JobResult> {
    this.runner ??= this.guest.start(
      `${this.environment} exec ${this.python} -B bench/programs/jobs.py`,
      { env: PROGRAM_ENVIRONMENT },
    );
    return JSON.parse(await ask(await this.runner, JSON.stringify(request))) as JobResult;
  }

  /** The first runs also fetch the program from the host, and have it translated. */
  async warm(program: string): Promise<void> {
    for (let run = 0; run < 2; run++) await this.run({ program, copies: 1 });
  }
}
