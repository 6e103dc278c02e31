/**
 * Measures every contender once a round, and returns each one's samples in the order of the rounds.
 * Each round starts one contender later, so that none always runs first.
 */
export async function interleave<Contender, Sample>(
  contenders: readonly Contender[],
  rounds: number,
  measure: (contender: Contender, round: number) => Promise<Sample>,
): Promise<{ contender: Contender; samples: Sample[] }[]> {
  const results = contenders.map((contender) => ({ contender, samples: [] as Sample[] }));
  for (let round = 0; round < rounds; round++) {
    const first = round % results.length;
    for (const { contender, samples } of [...results.slice(first), ...results.slice(0, first)]) {
      samples.push(await measure(contender, round));
    }
  }
  return results;
}
