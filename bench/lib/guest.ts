import { Guest } from "../../test/harness/guest.js";
import type { MachineOptions } from "../../test/harness/qemu.js";

export async function withGuest<Result>(
  options: MachineOptions,
  work: (guest: Guest) => Promise<Result>,
): Promise<Result> {
  // An autogroup would put the load a level down in the stock scheduler's tree, and slow it.
  const guest = await Guest.boot({ kernelArgs: "noautogroup", ...options });
  const abandon = (): void => void guest.close().then(() => process.exit(1));
  process.once("SIGINT", abandon).once("SIGTERM", abandon);
  try {
    return await work(guest);
  } finally {
    process.off("SIGINT", abandon).off("SIGTERM", abandon);
    await guest.close();
  }
}
