import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeEach } from "vitest";
import { DEFAULT_SETTINGS, MAX_BONUS_NS } from "../../src/settings/defaults.js";
import { ejectionDump, load, unload, watchHealth, type Guest, type Job } from "../harness/index.js";
import { CGROUP_ROOT } from "./stress.js";

const DEFAULT_BONUS = DEFAULT_SETTINGS.bonus.time_ns;
export const BONUSES = [0, DEFAULT_BONUS, MAX_BONUS_NS];

/**
 * Only a fully preemptible kernel queues a thread while its migration is disabled. It also preempts
 * khugepaged, at nice 19, within RCU; a detach in a storm then waits minutes for the stock scheduler.
 */
export const PREEMPTIBLE = "preempt=full transparent_hugepage=never";
export const TWO_DOMAINS = "4,sockets=2,cores=2,threads=1";
export const TWO_SMT_DOMAINS = "8,sockets=2,cores=2,threads=2";

/** A busy host stops a vCPU for long enough to spoil a share; this guest's clock stops with it. */
export const STEADY_CLOCK = { smp: 2, icount: true, icountShift: 2 };

export interface SchedulerOptions {
  readonly bonus?: number;
  /** The text of a configuration file. */
  readonly config?: string;
  readonly env?: Readonly<Record<string, string>>;
}

export function removeCgroups(guest: Guest): Promise<string> {
  return guest.output(`find ${CGROUP_ROOT} -mindepth 1 -depth -type d -delete`);
}

/**
 * Runs the enclosing tests under the scheduler. Each fails unless the attachment outlives it and
 * the kernel log stays clean; the next one then gets a new attachment.
 */
export function useScheduler(guest: Guest, options: SchedulerOptions = {}): { pid(): number } {
  let daemon: Job | undefined;
  let checkHealth: (() => Promise<void>) | undefined;

  beforeEach(async () => {
    checkHealth = undefined;
    await guest.output(`echo +cpu +cpuset >${CGROUP_ROOT}/cgroup.subtree_control`);
    if (!daemon || daemon.status !== undefined) {
      const path = join(guest.shared, "scheduler.toml");
      writeFileSync(path, options.config ?? "");
      const flags = `--bonus ${options.bonus ?? DEFAULT_BONUS} --config ${path}`;
      daemon = await load(guest, flags, options);
      await daemon.waitForOutput(/attached/);
    }
    checkHealth = await watchHealth(guest);
  });
  afterEach(async () => {
    try {
      await checkHealth?.();
    } catch (error) {
      await daemon?.wait(20_000).catch(() => daemon?.stop());
      const dump = await ejectionDump(guest).catch(() => "");
      throw new Error(`The scheduler was disturbed:\n${daemon?.stderr}${dump}`, { cause: error });
    } finally {
      await removeCgroups(guest);
    }
  });
  afterAll(async () => {
    if (daemon && daemon.status === undefined) await unload(daemon);
  });
  return { pid: () => daemon?.pid ?? 0 };
}

/** The daemon collects its garbage some seconds after each request, at nice -20. That would spoil a short measurement. */
export function useSchedulerAtLowPriority(guest: Guest): ReturnType<typeof useScheduler> {
  const daemon = useScheduler(guest);
  beforeEach(
    async () => void (await guest.output(`renice -n 19 $(ls /proc/${daemon.pid()}/task)`)),
  );
  return daemon;
}
