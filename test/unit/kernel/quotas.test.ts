import { expect, test } from "vitest";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import { readLayouts } from "../../../src/kernel/layout.js";
import { readQuotas } from "../../../src/kernel/quotas.js";
import { renderMetrics } from "../../../src/metrics/render.js";
import { MadeUpScheduler } from "../../harness/made-up-scheduler.js";

const layouts = readLayouts(BPF_OBJECT_PATH);

test("cgroups whose paths were cut to the same have a series each", async () => {
  const reports = ["/a/", "/long/", "/long/"].map((path, index) =>
    layouts.quota_report.encode({
      slot: index + 7,
      path,
      path_bytes: path.length,
      "limit.period_ns": 1,
      "stats.overruns": index + 1,
    }),
  );
  const quotas = readQuotas(layouts, (report) => (reports.shift()?.copy(report) ? 0 : 2));
  const text = await renderMetrics({ ...(await new MadeUpScheduler().snapshot()), quotas });
  expect(text.match(/(?<=^aggsched_cgroup_overruns_total).*/gm)).toEqual([
    '{cgroup="/a"} 1',
    '{cgroup="/long//8"} 2',
    '{cgroup="/long//9"} 3',
  ]);
});
