/** What a valid file says that its writer is unlikely to have meant. */
import { posix } from "node:path";
import type { Warning } from "../base/errors.js";
import { CGROUP_MOUNT, listSubdirectories } from "../kernel/sysfs.js";
import { isPattern } from "../settings/cgroup-patterns.js";
import { doubtBonus, doubtListenAddress } from "../settings/doubts.js";
import type { KeyPath } from "../settings/schema.js";
import type { ProcessRule } from "../settings/types.js";
import { quote } from "../text/escape.js";
import type { Document } from "./document.js";
import { bonusTextOf, textOf } from "./values.js";

/** Finding each one's line costs a dozen parses. */
const MAX_WARNINGS = 10;

/** In single quotes, where TOML takes a backslash as it is. */
function literal(text: string): string {
  return `'${text.replace(/[\p{C}']/gu, "?")}'`;
}

function doubtName(name: string): Warning | undefined {
  const message = `the name ${quote(name)} is matched letter for letter against /proc/PID/comm`;
  if (/^\d+$/.test(name)) {
    return { message, remedy: `For the process with that id, run "aggsched set --pid ${name}".` };
  }
  if (/\.(service|scope|slice)$/.test(name)) {
    return { message, remedy: `For the unit, write cgroup = ${literal(`/**/${name}`)}.` };
  }
  const meant = name
    .replace(/^\^?\((.*\|.*)\)\$?$|^\[(.*)\]$|^["'](.*)["']$/, "$1$2$3")
    .split(/[,|;]/)
    .map((part) => posix.basename(part.trim().replace(/^\^|\$$|\.\+$|\\(?=\.)/g, "")))
    .filter((part) => part !== "");
  if (meant.length === 0 || (meant.join() === name && meant.length === 1)) return undefined;
  const names = meant.map(quote).join(" and ");
  const remedy = meant.length > 1 ? `Write a rule each for ${names}.` : `Did you mean ${names}?`;
  return { message, remedy };
}

/** Where systemd would put a unit that the path has somewhere else. */
function systemdPathOf(path: string): string {
  const [unit, parent] = [posix.basename(path), posix.dirname(path)];
  if (parent !== "/" && parent !== "/system.slice") return path;
  const template = /^(.+)@.*\.service$/.exec(unit)?.[1]?.replaceAll("-", "\\x2d");
  if (template) return `/system.slice/system-${template}.slice/${unit}`;
  if (unit.endsWith(".service")) return `/system.slice/${unit}`;
  if (parent !== "/" || unit === "init.scope") return path;
  if (unit.endsWith(".scope")) return `/**/${unit}`;
  if (!unit.endsWith(".slice")) return path;
  const words = unit.slice(0, -".slice".length).split("-");
  return words.map((_, last) => `/${words.slice(0, last + 1).join("-")}.slice`).join("");
}

/** The paths of the cgroups that exist, by their last name. */
function cgroupsByName(mount: string): Map<string, string[]> {
  const byName = new Map<string, string[]>();
  const paths = [""];
  for (const parent of paths) {
    for (const name of listSubdirectories(mount + parent)) {
      paths.push(`${parent}/${name}`);
      if (!byName.has(name)) byName.set(name, []);
      byName.get(name)?.push(`${parent}/${name}`);
    }
  }
  return byName;
}

/** That it does not exist is no fault in itself: at boot, few cgroups do. */
function doubtCgroup(path: string, namesakes: readonly string[]): Warning | undefined {
  const meant = namesakes.includes(path) ? path : (namesakes[0] ?? systemdPathOf(path));
  if (meant === path) return undefined;
  return {
    message: `the rule is for ${quote(path)}, counted from the root, where there is no such cgroup`,
    remedy: `Did you mean ${literal(meant)}?`,
  };
}

function doubtEscapes(value: string, typed: string | undefined): Warning | undefined {
  if (typed === undefined) return undefined;
  return {
    message: `TOML decodes \\x between double quotes, so the rule is for ${quote(value)}`,
    remedy: `To keep the backslashes, use single quotes: ${literal(typed)}.`,
  };
}

export function warningsAbout(
  document: Document,
  rules: readonly ProcessRule[],
  cgroupMount: string = CGROUP_MOUNT,
): Warning[] {
  const found: [KeyPath, Warning][] = [];
  let existing: Map<string, string[]> | undefined;

  function check(path: KeyPath, doubt: (value: unknown) => Warning | undefined): void {
    const value = document.valueAt(path);
    const warning = value === undefined ? undefined : doubt(value);
    if (warning) found.push([path, warning]);
  }

  function doubtTarget({ match, value }: ProcessRule): Warning | undefined {
    if (match === "name") return doubtName(value);
    if (isPattern(value)) return doubtCgroup(value, []);
    existing ??= cgroupsByName(cgroupMount);
    return doubtCgroup(value, existing.get(posix.basename(value)) ?? []);
  }

  check(["bonus"], (value) => doubtBonus(bonusTextOf(value)));
  check(["metrics"], (value) => doubtListenAddress(textOf(value)));
  rules.forEach((rule, index) => {
    const path = ["rule", index, rule.match];
    check(path, () => doubtEscapes(rule.value, document.undecodedAt(path)) ?? doubtTarget(rule));
    check(["rule", index, "bonus"], (value) => doubtBonus(bonusTextOf(value)));
  });

  const shown = found.slice(0, MAX_WARNINGS).map(([path, { message, remedy }]) => ({
    message: `${document.placeOf(path)}: ${message}`,
    remedy,
  }));
  if (found.length <= MAX_WARNINGS) return shown;
  const message = `${found.length - MAX_WARNINGS} more values are doubtful`;
  return [...shown, { message, remedy: "Mend those above to see them." }];
}
