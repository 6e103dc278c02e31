/** A ratio with its confidence interval. One round gives no interval. */
export interface Ratio {
  readonly value: number;
  readonly interval: readonly [low: number, high: number] | null;
}

export const CONFIDENCE = 0.95;

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(mean(values.map(Math.log)));
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return mean(sorted.slice(Math.floor(middle), Math.ceil(middle) + 1));
}

/** P(|T| < sqrt(degrees) * tan(angle)), which for whole degrees of freedom is a finite series. */
function centralProbability(angle: number, degrees: number): number {
  const odd = degrees % 2;
  let term = odd ? Math.cos(angle) : 1;
  let sum = 0;
  for (let power = odd; power <= degrees - 2; power += 2) {
    sum += term;
    term *= (Math.cos(angle) ** 2 * (power + 1)) / (power + 2);
  }
  return odd ? (2 / Math.PI) * (angle + Math.sin(angle) * sum) : Math.sin(angle) * sum;
}

/** The t for which Student's distribution has `confidence` of its mass between -t and t. */
export function criticalT(confidence: number, degrees: number): number {
  let [low, high] = [0, Math.PI / 2];
  while (high - low > 1e-12) {
    const angle = (low + high) / 2;
    if (centralProbability(angle, degrees) < confidence) low = angle;
    else high = angle;
  }
  return Math.sqrt(degrees) * Math.tan(low);
}

/**
 * Pairs each sample with the baseline of its own round, which cancels a machine's slow drift.
 * The result is the geometric mean of those ratios, with a t interval on their logarithms.
 */
export function ratioOf(
  samples: readonly number[],
  baselines: readonly number[],
  confidence: number = CONFIDENCE,
): Ratio {
  const logs = samples.map((sample, round) => Math.log(sample / (baselines[round] ?? NaN)));
  const centre = mean(logs);
  const degrees = logs.length - 1;
  if (degrees < 1) return { value: Math.exp(centre), interval: null };
  const standardError = Math.sqrt(mean(logs.map((log) => (log - centre) ** 2)) / degrees);
  const margin = criticalT(confidence, degrees) * standardError;
  return {
    value: Math.exp(centre),
    interval: [Math.exp(centre - margin), Math.exp(centre + margin)],
  };
}

/** Such as `0.82 (0.79-0.85)`. */
export function formatRatio({ value, interval }: Ratio, decimals = 2): string {
  const ends = interval?.map((end) => end.toFixed(decimals)).join("-");
  return value.toFixed(decimals) + (ends ? ` (${ends})` : "");
}
