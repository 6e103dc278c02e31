import { Registry, type Metric } from "prom-client";
import type { Snapshot } from "../snapshot/snapshot.js";
import { metricFamilies } from "./families.js";

export const CONTENT_TYPE: string = Registry.PROMETHEUS_CONTENT_TYPE;

/** prom-client caches by this object, and would make and cache a new one for every sample. */
const NO_LABELS = {};

/** A snapshot in Prometheus's text format. */
export function renderMetrics(snapshot: Snapshot): Promise<string> {
  const registry = new Registry();
  for (const family of metricFamilies(snapshot)) {
    const values = family.values.map(({ metricName, labels, value }) => ({
      metricName,
      labels,
      value,
      sharedLabels: NO_LABELS,
    }));
    // The kernel does the counting, and prom-client's classes cannot take ready-made totals or
    // buckets. A registry asks no more of a metric than its name and `get`.
    const metric = { name: family.name, get: () => Promise.resolve({ ...family, values }) };
    registry.registerMetric(metric as unknown as Metric);
  }
  return registry.metrics();
}
