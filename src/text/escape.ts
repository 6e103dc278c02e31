// Controls, invisible formatting (bidirectional overrides among it), line separators, lone
// surrogates, and the backslash, so that an escape in the output always stands for one in the input.
const UNSAFE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\\]/gu;

function spellOut(character: string): string {
  if (character === "\\") return "\\\\";
  const code = character.codePointAt(0) ?? 0;
  const hex = code.toString(16);
  return code <= 0xff ? `\\x${hex.padStart(2, "0")}` : `\\u{${hex}}`;
}

/** Makes a process name, or any other user's text, one line that a terminal only displays. */
export function escapeText(text: string): string {
  return text.replace(UNSAFE, spellOut);
}

const MAX_QUOTED_LENGTH = 80;

/** Input as an error message shows it: in quotes, harmless and short. */
export function quote(text: string): string {
  const ellipsis = text.length > MAX_QUOTED_LENGTH ? "..." : "";
  return `"${escapeText(text.slice(0, MAX_QUOTED_LENGTH))}${ellipsis}"`;
}

/** One word for sh, bash and zsh. */
export function shellQuote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
