import { defineConfig } from "vitest/config";

// Guests take every core, so their files run one at a time. The harness has timeouts of its
// own, which show the console; these only have to be longer.
const inGuest = { fileParallelism: false, testTimeout: 600_000, hookTimeout: 600_000 };

export default defineConfig({
  test: {
    projects: [
      {
        // The TUI loads React's production build, which has no jsxDEV.
        oxc: { jsx: { development: false } },
        test: { name: "unit", include: ["test/unit/**/*.test.ts?(x)"], testTimeout: 60_000 },
      },
      { test: { name: "machine", include: ["test/machine/*.test.ts"], testTimeout: 600_000 } },
      { test: { name: "guest", include: ["test/guest/*.test.ts"], ...inGuest } },
      { test: { name: "extended", include: ["test/guest/extended/*.test.ts"], ...inGuest } },
      { test: { name: "kernels", include: ["test/guest/kernels/*.test.ts"], ...inGuest } },
      { test: { name: "arm64", include: ["test/guest/arm64/*.test.ts"], ...inGuest } },
      { test: { name: "mixes", include: ["test/guest/mixes/*.test.ts"], ...inGuest } },
      { test: { name: "soak", include: ["test/guest/soak/*.test.ts"], ...inGuest } },
    ],
  },
});
