import { AggregatorRegistry, Registry } from "prom-client";
import { metricFamilies, type Scrape } from "./families.js";

export const CONTENT_TYPE: string = Registry.PROMETHEUS_CONTENT_TYPE;

/**
 * A snapshot in Prometheus's text format. The kernel does the counting, and `aggregate` is how
 * prom-client takes ready-made totals and buckets.
 */
export function renderMetrics(snapshot: Scrape): Promise<string> {
  const families = metricFamilies(snapshot).map((family) => ({
    ...family,
    values: family.values.map((sample) => (sample.labels ? sample : { ...sample, labels: {} })),
    aggregator: family.type === "gauge" ? "max" : "sum",
  }));
  return AggregatorRegistry.aggregate([families]).metrics();
}
