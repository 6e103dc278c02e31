import { expect, test } from "vitest";
import { readLayouts } from "../../../src/kernel/layout.js";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import {
  MAX_CGROUP_PATH_BYTES,
  MAX_NAME_BYTES,
  MAX_PATTERN_STATES,
  MAX_RULES,
} from "../../../src/settings/defaults.js";

test("the limits on rules are those of the BPF object", () => {
  const layouts = readLayouts(BPF_OBJECT_PATH);
  expect(MAX_RULES).toBe(layouts.MAX_RULES);
  expect(MAX_PATTERN_STATES).toBe(layouts.MAX_PATTERN_STATES);
  expect(MAX_NAME_BYTES).toBe(layouts.name_key.field("name").size - "\0".length);
  expect(MAX_CGROUP_PATH_BYTES).toBe(layouts.cgroup_key.field("path").size - "/\0".length);
});
