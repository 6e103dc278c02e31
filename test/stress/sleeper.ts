import { expect } from "vitest";

const WAKEUPS = 60;
/** Far less than the tick that a thread waits for if it does not preempt. */
const AT_ONCE_US = 300;

/** The share of a sleeper's wake-ups after which it ran at once. */
export async function promptShare(guest, neighbour, periodUs, policy = "--other") {
  // The first sleep lets the neighbour start, and pays off the start of the sleeper itself.
  const script = `sleep 1; for (1..${WAKEUPS}) {
    $due = time + ${periodUs}e-6; usleep ${periodUs}; $prompt++ if time - $due < ${AT_ONCE_US}e-6 }
    print $prompt / ${WAKEUPS}`;
  const job = await guest.start(`exec ${neighbour}`);
  try {
    return Number(
      await guest.output(`chrt ${policy} 0 perl -MTime::HiRes=time,usleep -e '${script}'`),
    );
  } finally {
    await job.stop();
  }
}

export async function expectPrompt(guest, neighbour, periodsUs) {
  for (const periodUs of periodsUs) {
    expect(await promptShare(guest, neighbour, periodUs), `${periodUs} us`).toBeGreaterThan(0.9);
  }
}
