const EMPTY = -1;

/** A set-associative cache that evicts the least recently used line. Lines are small integers. */
export class Cache {
  /** Set after set, each from its most recently used line to its least. */
  private readonly lines: Int32Array;
  private readonly setMask: number;

  /** `sets` is a power of two. */
  constructor(
    sets: number,
    private readonly ways: number,
  ) {
    this.lines = new Int32Array(sets * ways).fill(EMPTY);
    this.setMask = sets - 1;
  }

  /** Whether the line was there; it is afterwards. `address`, in lines, chooses the set. */
  touch(line: number, address: number): boolean {
    const { lines, ways } = this;
    const first = (address & this.setMask) * ways;
    let moving = line;
    for (let way = first; way < first + ways; way++) {
      const displaced = lines[way] ?? EMPTY;
      lines[way] = moving;
      if (displaced === line) return true;
      moving = displaced;
    }
    return false;
  }

  /** Whether the line was there. Its way is the next to be filled. */
  invalidate(line: number, address: number): boolean {
    const { lines, ways } = this;
    const first = (address & this.setMask) * ways;
    const last = first + ways - 1;
    let way = first;
    while (way <= last && lines[way] !== line) way++;
    if (way > last) return false;
    for (; way < last; way++) lines[way] = lines[way + 1] ?? EMPTY;
    lines[last] = EMPTY;
    return true;
  }
}
