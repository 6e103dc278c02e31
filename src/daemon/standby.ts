/** `load --wait`: for a supervisor that would only restart a failed `load`, again and again. */
import { setTimeout as sleep } from "node:timers/promises";
import { checkVacancy, KERNEL_CHECKS } from "../kernel/requirements.js";
import type { Log } from "./log.js";

const POLL_MS = 500;

/** What is in the way on the machine's side. A fault in how `load` was started is not waited for. */
function findObstacle(root: string): string | undefined {
  for (const check of [...KERNEL_CHECKS, checkVacancy]) {
    const finding = check(root);
    if (finding.level === "problem") return `${finding.message}. ${finding.remedy}`;
  }
  return undefined;
}

/** Calls `start` once the kernel can take a scheduler. Undefined if `cancelled` comes first. */
export async function startWhenPossible<Started>(
  start: () => Promise<Started>,
  log: Log,
  cancelled: Promise<unknown>,
  root = "",
): Promise<Started | undefined> {
  const cancellation = new AbortController();
  const { signal } = cancellation;
  void cancelled.then(() => cancellation.abort());
  let reported: string | undefined;
  while (!signal.aborted) {
    const obstacle = findObstacle(root);
    if (obstacle === undefined) {
      try {
        return await start();
      } catch (error) {
        // Unless another got there first.
        if (findObstacle(root) === undefined) throw error;
      }
    } else if (obstacle !== reported) {
      log.warn(`waiting, as ${obstacle}`);
    }
    reported = obstacle;
    await sleep(POLL_MS, undefined, { signal }).catch(() => undefined);
  }
  return undefined;
}
