import stringWidth from "string-width";

export interface Column {
  readonly title: string;
  /** Left, unless given. */
  readonly align?: "left" | "right";
}

const GAP = "  ";

/** A heading line and a line per row, with no final newline. The caller escapes the cells. */
export function formatTable(
  columns: readonly Column[],
  rows: readonly (readonly string[])[],
): string {
  const lines = [columns.map((column) => column.title), ...rows];
  const paddedColumns = columns.map(({ align }, index) => {
    const cells = lines.map((line) => line[index] ?? "");
    const width = cells.reduce((widest, cell) => Math.max(widest, stringWidth(cell)), 0);
    return cells.map((cell) => {
      const padding = " ".repeat(width - stringWidth(cell));
      return align === "right" ? padding + cell : cell + padding;
    });
  });
  return lines
    .map((_, row) => paddedColumns.map((cells) => cells[row]).join(GAP))
    .map((line) => line.trimEnd())
    .join("\n");
}
