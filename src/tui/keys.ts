import type { Key } from "./ink.js";
import { PAPER_BONUSES } from "../settings/defaults.js";
import { FIELDS } from "./fields.js";
import type { Session } from "./session.js";
import { pagesOf } from "./state.js";
import type { Viewport } from "./views/scene.js";

/** What the keys need of the screen. */
export interface KeyTarget {
  quit(): void;
  redraw(): void;
  viewport(): Viewport;
}

const MAX_TYPED_LENGTH = 40;

const NAMED_KEYS = [
  "upArrow",
  "downArrow",
  "leftArrow",
  "rightArrow",
  "pageUp",
  "pageDown",
  "home",
  "end",
  "return",
  "escape",
  "tab",
  "backspace",
  "delete",
] as const;

const CONTROL_KEYS: Readonly<Record<string, string>> = {
  "\r": "return",
  "\n": "return",
  "\t": "tab",
  "\b": "backspace",
  "\x7f": "backspace",
  "\x03": "ctrl-c",
  "\x0c": "ctrl-l",
};

/** Ink hands over pasted text, and keys that arrived together, as one input. */
export function keyNames(input: string, key: Partial<Key>): string[] {
  if (key.tab && key.shift) return ["shift-tab"];
  const named = NAMED_KEYS.find((name) => key[name]);
  if (named) return [named];
  if (key.ctrl) return [`ctrl-${input}`];
  return key.meta ? [] : Array.from(input, (character) => CONTROL_KEYS[character] ?? character);
}

function neighbour<Item>(items: readonly Item[], item: Item, direction: 1 | -1): Item {
  return items.at((items.indexOf(item) + direction) % items.length) ?? item;
}

function pressInPrompt(name: string, typed: string, session: Session): void {
  if (name === "return" || name === "escape") {
    const { field } = session.getState();
    session.update({ typed: undefined });
    if (name === "return" && typed.trim() !== "")
      void session.tune((now) => field.parse(now, typed));
  } else if (name === "backspace" || name === "delete") {
    session.update({ typed: typed.slice(0, -1) });
  } else if (/^[ -~µ]$/.test(name) && typed.length < MAX_TYPED_LENGTH) {
    session.update({ typed: typed + name });
  }
}

function pressToScroll(name: string, session: Session, target: KeyTarget): boolean {
  const { rows, maxScroll } = target.viewport();
  const { scroll, helpOpen } = session.getState();
  const distance = {
    j: 1,
    k: -1,
    pageDown: rows,
    pageUp: -rows,
    end: Infinity,
    home: -Infinity,
    ...(helpOpen && { downArrow: 1, upArrow: -1 }),
  }[name];
  if (distance === undefined) return false;
  const wanted = Math.min(scroll, maxScroll) + distance;
  session.update({ scroll: Math.max(0, Math.min(wanted, maxScroll)) });
  return true;
}

function pressOnDashboard(name: string, session: Session): void {
  const state = session.getState();
  const { field, page } = state;
  switch (name) {
    case "leftArrow":
    case "rightArrow":
      return session.update({ field: neighbour(FIELDS, field, name === "leftArrow" ? -1 : 1) });
    case "upArrow":
    case "+":
      return void session.tune((now) => field.step(now, 1));
    case "downArrow":
    case "-":
      return void session.tune((now) => field.step(now, -1));
    case "return":
      return session.update({ typed: "", notice: undefined });
    case "g":
      return void session.tune(({ gangs }) => ({ gangs: !gangs }));
    case "u":
      return void session.undo();
    case "tab":
    case "shift-tab":
      return session.update({
        page: neighbour(pagesOf(state), page, name === "tab" ? 1 : -1),
        scroll: 0,
      });
    case "escape":
      return session.update({ page: "overview", scroll: 0, notice: undefined });
    case "?":
      return session.update({ helpOpen: true, scroll: 0 });
  }
  const bonus = PAPER_BONUSES[Number(name) - 1];
  if (bonus) void session.tune(() => ({ bonus }));
}

export function press(name: string, session: Session, target: KeyTarget): void {
  const { typed, helpOpen, snapshot } = session.getState();
  if (name === "ctrl-c") return target.quit();
  if (name === "ctrl-l") return target.redraw();
  if (typed !== undefined) return pressInPrompt(name, typed, session);
  if (pressToScroll(name, session, target)) return;
  // Even q only closes the help: out of a pager's habit, it would unload the scheduler.
  if (helpOpen) return session.update({ helpOpen: false, scroll: 0 });
  if (name === "q") return target.quit();
  if (snapshot) pressOnDashboard(name, session);
}
