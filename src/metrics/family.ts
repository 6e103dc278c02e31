export const NS_PER_SECOND = 1e9;

export interface Sample {
  /** For the parts of a histogram; otherwise the family's name. */
  readonly metricName?: string;
  readonly labels?: Readonly<Record<string, string | number>>;
  readonly value: number;
}

export interface MetricFamily {
  readonly name: string;
  readonly type: "counter" | "gauge" | "histogram";
  readonly help: string;
  readonly values: readonly Sample[];
}

export function gauge(name: string, help: string, values: readonly Sample[]): MetricFamily {
  return { name: `aggsched_${name}`, type: "gauge", help, values };
}

export function counter(name: string, help: string, values: readonly Sample[]): MetricFamily {
  return { name: `aggsched_${name}_total`, type: "counter", help, values };
}
