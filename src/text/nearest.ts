function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 1; row <= from.length; row++) {
    const costs = [row];
    for (let column = 1; column <= to.length; column++) {
      const replace = (above[column - 1] ?? 0) + (from[row - 1] === to[column - 1] ? 0 : 1);
      costs.push(Math.min(replace, (above[column] ?? 0) + 1, (costs[column - 1] ?? 0) + 1));
    }
    above = costs;
  }
  return above[to.length] ?? 0;
}

const MAX_COMPARED_LENGTH = 64;

/** The name that `word` was most likely meant to be. One that it contains, or is part of, wins. */
export function nearest(word: string, names: readonly string[]): string {
  const typed = word.slice(0, MAX_COMPARED_LENGTH).normalize("NFKC").toLowerCase();
  const related = names.filter((name) => typed.includes(name) || name.includes(typed));
  return (related.length > 0 ? related : names).reduce((best, name) =>
    editDistance(typed, name) < editDistance(typed, best) ? name : best,
  );
}
