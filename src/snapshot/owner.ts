import { escapeText } from "../text/escape.js";
import type { ProcessOwner } from "./snapshot.js";

/** `db.service`, `container 3f4a9c21d0b7`: a unit's name says by itself what it is. */
export function formatOwner({ kind, name }: ProcessOwner): string {
  return escapeText(kind === "unit" ? name : `${kind} ${name}`);
}
