const MOST_STEPS = 6;

/** Round values from zero to the first at or above `largest`. Bars mislead on any other base. */
export function axisTicks(largest: number): number[] {
  if (largest <= 0) return [0, 1];
  const magnitude = 10 ** Math.floor(Math.log10(largest / MOST_STEPS));
  const step =
    magnitude * ([1, 2, 2.5, 5].find((f) => f * magnitude * MOST_STEPS >= largest) ?? 10);
  // Floating point must not add a step for a value that lies on a tick.
  const steps = Math.ceil(largest / step - 1e-9);
  return Array.from({ length: steps + 1 }, (_, index) => Number((index * step).toPrecision(12)));
}

export function formatValue(value: number): string {
  const notation = value >= 10_000 ? "compact" : "standard";
  return value.toLocaleString("en-US", { notation, maximumSignificantDigits: 3 });
}
