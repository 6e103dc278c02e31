import { expect, test } from "vitest";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import { Btf } from "../../../src/kernel/btf.js";
import { detailOf, probeKernel } from "../../harness/ftrace.js";
import { useGuest } from "../../harness/index.js";
import { useScheduler } from "../../stress/setup.js";

const LINE_BYTES = 64n;
const guest = useGuest({ serial: true });

useScheduler(guest);

/** Where the kernel finds an array's entry, when bpftool asks for it. */
async function addressOf(map: string, index: number) {
  const lookup = `bpftool map lookup name ${map} key ${index} 0 0 0 | head -c 1`;
  const calls = await probeKernel(guest, "r", "array_map_lookup_elem address=$retval:x64", lookup);
  const addresses = calls.filter(({ comm }) => comm === "bpftool");
  expect(addresses).toHaveLength(1);
  return BigInt(detailOf(addresses[0], "address"));
}

test("the tables of threads, groups and processes start on a cache line", async () => {
  expect((await addressOf(".bss.tables", 0)) % LINE_BYTES).toBe(0n);
});

// The kernel aligns only the arrays that can be mapped, so the others end their entries in padding.
test.each([
  ["queues", "queue"],
  ["global_mm", "global_mm"],
  ["timelines", "timeline"],
])("neighbouring entries of %s share no cache line", async (map, type) => {
  const { fields, size } = Btf.read(BPF_OBJECT_PATH, (btf) => btf.struct(type));
  const lastUsedByte =
    (await addressOf(map, 0)) + BigInt((fields.get("padding")?.offset ?? size) - 1);
  expect((await addressOf(map, 1)) / LINE_BYTES).toBeGreaterThan(lastUsedByte / LINE_BYTES);
});
