/** The part of a stream that progress needs. */
interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

const CLEAR_LINE = "\r\x1b[K";
const LOG_PERIOD_MS = 10_000;

function formatTimeLeft(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  return seconds < 100 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
}

/** One line that a terminal rewrites; elsewhere, a line every ten seconds. */
export class Progress {
  private done = 0;
  private startMs = 0;
  private loggedMs = -Infinity;

  constructor(
    private readonly steps: number,
    private readonly output: Output = process.stderr,
    private readonly nowMs: () => number = () => performance.now(),
  ) {}

  /** Call as each step begins. */
  begin(label: string): void {
    const now = this.nowMs();
    if (this.done === 0) this.startMs = now;
    const leftMs = ((now - this.startMs) / this.done) * (this.steps - this.done);
    const left = this.done === 0 ? "" : `, about ${formatTimeLeft(leftMs)} left`;
    const line = `Run ${++this.done} of ${this.steps}${left}: ${label}`;
    if (this.output.isTTY) {
      this.output.write(CLEAR_LINE + line.slice(0, (this.output.columns || 80) - 1));
    } else if (now - this.loggedMs >= LOG_PERIOD_MS) {
      this.loggedMs = now;
      this.output.write(`${line}\n`);
    }
  }

  end(): void {
    if (this.output.isTTY) this.output.write(CLEAR_LINE);
  }
}
