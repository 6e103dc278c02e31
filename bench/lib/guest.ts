import { Guest } from "../../test/harness/guest.js";
import type { MachineOptions } from "../../test/harness/qemu.js";

export async function withGuest<Result>(
  options: MachineOptions,
  work: (guest: Guest) => Promise<Result>,
): Promise<Result> {
  // An autogroup would put the load a level down in the stock scheduler's tree, and slow it.
  // On a counted clock, khugepaged's copying would stop a sample for milliseconds.
  const kernelArgs = `noautogroup${options.icount ? " transparent_hugepage=never" : ""}`;
  const guest = await Guest.boot({ kernelArgs, ...options });
  const abandon = (): void => void guest.close().then(() => process.exit(1));
  process.once("SIGINT", abandon).once("SIGTERM", abandon);
  try {
    return await work(guest);
  } finally {
    process.off("SIGINT", abandon).off("SIGTERM", abandon);
    await guest.close();
  }
}
