import { readFileSync } from "node:fs";

/** Objects whose keys are described elsewhere in the manual. */
const OPAQUE = new Set(["bonus", "picks", "counters", "running", "global_process"]);

/** For each field of `status --json`, the names that its row in the manual gives. */
function documentedFields(): Map<string, string[]> {
  const manual = readFileSync("docs/commands.md", "utf8");
  const section = manual.split(/^## /m).find((text) => text.startsWith("Status as JSON")) ?? "";
  const namesIn = (cell: string) => [...cell.matchAll(/`(\w+)`/g)].map(([, name = ""]) => name);
  const rows = [...section.matchAll(/^\| (`.*?) \| (.*) \|$/gm)];
  return new Map(
    rows.flatMap(([, fields = "", holds = ""]) =>
      namesIn(fields).map((field) => [field, namesIn(holds)] as const),
    ),
  );
}

function keysIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(keysIn);
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) =>
    OPAQUE.has(key) ? key : [key, ...keysIn(inner)],
  );
}

/** Where the manual and a status differ: its fields, and the keys within them that it leaves out. */
export function compareWithManual(status: object): { undocumented: string[]; absent: string[] } {
  const documented = documentedFields();
  const undocumented = Object.entries(status).flatMap(([field, value]) => {
    const names = documented.get(field);
    if (!names) return field;
    return keysIn(value).flatMap((key) => (names.includes(key) ? [] : `${field}.${key}`));
  });
  const absent = [...documented.keys()].filter((field) => !(field in status));
  return { undocumented: [...new Set(undocumented)], absent };
}
