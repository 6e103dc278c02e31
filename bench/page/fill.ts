import { format, resolveConfig } from "prettier";
import { Figures, type Saved } from "./figures.js";
import type { RunName } from "./runs.js";
import { type Table, TABLES } from "./tables.js";

export const PAGE = "docs/performance.md";
const PLACE = /^<!-- table: (\S+) -->\n[^]*?^<!-- end -->$/gm;

function render(table: Table, read: (run: RunName) => Saved): string {
  const used = new Map<RunName, Figures>();
  const [titles = [], ...rows] = table((run) => {
    const figures = used.get(run) ?? new Figures(run, read(run));
    used.set(run, figures);
    return figures;
  });
  const lines = [titles, titles.map(() => "-"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  const methods = [...used.values()].map(({ method }) => method);
  return `${lines.join("\n")}\n\n${methods.join("\n")}`;
}

/** The page with each marked table, or only those named, written anew above its method. */
export async function fillPage(
  page: string,
  read: (run: RunName) => Saved,
  only: readonly string[] = Object.keys(TABLES),
): Promise<string> {
  const marked = Array.from(page.matchAll(PLACE), ([, name = ""]) => name);
  const stray = [...marked, ...only].find((name) => !(name in TABLES && marked.includes(name)));
  if (stray !== undefined) {
    throw new Error(`The table ${stray} must be both marked in ${PAGE} and defined in tables.ts.`);
  }
  const filled = page.replace(PLACE, (old, name: string) =>
    only.includes(name)
      ? `<!-- table: ${name} -->\n\n${render(TABLES[name] as Table, read)}\n\n<!-- end -->`
      : old,
  );
  return format(filled, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}
