// The alternate screen, no cursor, and no wrapping: a terminal that finds a name wider than we do
// then spoils one row, not all below it.
const ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE = "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l";
const BEGIN_UPDATE = "\x1b[?2026h";
const END_UPDATE = "\x1b[?2026l";
const ERASE_SCREEN = "\x1b[2J";
const ERASE_ROW = "\x1b[2K";

/** The whole terminal, written to only where a frame differs from the one before. */
export class Screen {
  #isOpen = false;
  #shown: readonly string[] = [];

  constructor(private readonly output: { write(data: string): unknown }) {}

  open(): void {
    this.#isOpen = true;
    this.output.write(ENTER);
    this.repaint();
  }

  /** Gives the terminal back as it was. Nothing is painted afterwards. */
  close(): void {
    if (this.#isOpen) this.output.write(LEAVE);
    this.#isOpen = false;
  }

  paint(rows: readonly string[]): void {
    let changes = "";
    for (let index = 0; index < Math.max(rows.length, this.#shown.length); index++) {
      if (rows[index] === this.#shown[index]) continue;
      changes += `\x1b[${index + 1};1H${ERASE_ROW}${rows[index] ?? ""}`;
    }
    this.#shown = rows;
    if (this.#isOpen && changes !== "") this.output.write(BEGIN_UPDATE + changes + END_UPDATE);
  }

  /** After a resize the terminal may hold anything, so the next frame is written whole. */
  forget(): void {
    this.#shown = [];
    if (this.#isOpen) this.output.write(ERASE_SCREEN);
  }

  /** For when something else has written to the terminal. */
  repaint(): void {
    const rows = this.#shown;
    this.forget();
    this.paint(rows);
  }
}
