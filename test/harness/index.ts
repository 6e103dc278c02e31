import { afterAll, beforeAll } from "vitest";
import { Guest } from "./guest.js";
import type { MachineOptions } from "./qemu.js";

export { Guest } from "./guest.js";
export { ejectionDump, watchHealth, watchKernelLog } from "./health.js";
export type { Job, Result } from "./job.js";
export { KERNEL, NO_PMU, ROOT } from "./qemu.js";
export { askDaemon, load, schedExt, status, unload } from "./scheduler.js";

/** Boots one guest for the enclosing file or `describe`; usable inside its hooks and tests. */
export function useGuest(options: MachineOptions = {}): Guest {
  let guest: Guest | undefined;
  beforeAll(async () => {
    guest = await Guest.boot(options);
  });
  afterAll(() => guest?.close());
  return new Proxy({} as Guest, {
    get(_, key) {
      if (!guest) throw new Error("The guest has not booted.");
      const member: unknown = Reflect.get(guest, key);
      return typeof member === "function" ? member.bind(guest) : member;
    },
  });
}
