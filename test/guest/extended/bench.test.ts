import { expect, it } from "vitest";
import { load, status, unload, useGuest, watchHealth } from "../../harness/index.js";

const guest = useGuest();

it("refuses to measure beside a running aggsched, and leaves it as it was", async () => {
  const daemon = await load(guest, "--bonus 1M,2M,3M");
  const checkHealth = await watchHealth(guest);
  expect(await guest.run("aggsched bench")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/already running.*\n.*aggsched unload/),
  });
  expect((await status(guest)).bonus.global_ns).toBe(3e6);
  await checkHealth();
  await unload(daemon);
});
