/** The three targets that every mix must meet, with the stock scheduler as the reference. */
import { sumOf } from "../../src/base/sum.js";
import { exactShares } from "./exact-shares.js";
import { isWithin, quotaCpus, threadCount, type Kind, type Load, type Mix } from "./mix.js";

const LEAST_SHARE = 0.9;
const WAIT_FACTOR = 2;
const WAIT_ALLOWANCE_MS = 20;
const QUOTA_TOLERANCE = 0.03;
/** The guests' tick: a thread's CPU time comes in pieces of about this length. */
const TURN_US = 4000;
const WAITERS: readonly Kind[] = ["sleep", "create", "append"];

export interface LoadFigures {
  readonly cpus: number;
  readonly steps_per_s: number;
  /** For a CPU, a lock or quota; one that outlasts the window counts as far as it lies in it. */
  readonly longest_wait_ms: number;
}

/** One mix's figures under both schedulers, by load. */
export interface Figures {
  readonly stock: readonly LoadFigures[];
  readonly tested: readonly LoadFigures[];
}

export interface Miss {
  readonly target: "share" | "wait" | "quota";
  /** Such as `load 2` or `cgroup a/b`. */
  readonly subject: string;
  readonly detail: string;
  /** In a window shorter than this, the miss is less than one turn of each thread. */
  readonly visible_after_s: number;
}

export function formatCpus(cpus: number): string {
  return cpus.toFixed(cpus < 0.1 ? 4 : 3);
}

function turnsS(load: Load): number {
  const turn_us = load.sleep_us ? Math.min(load.work_us, TURN_US) : TURN_US;
  return (threadCount(load) * turn_us) / 1e6;
}

interface Row {
  readonly load: Load;
  readonly subject: string;
  readonly exact: number;
  readonly stock: LoadFigures;
  readonly tested: LoadFigures;
}

export function rowsOf(mix: Mix, { stock, tested }: Figures): Row[] {
  return exactShares(mix).map((exact, index) => ({
    load: mix.loads[index] as Load,
    subject: `load ${index + 1}`,
    exact,
    stock: stock[index] as LoadFigures,
    tested: tested[index] as LoadFigures,
  }));
}

function judgeShare({ load, subject, exact, stock, tested }: Row): Miss[] {
  const due = Math.min(stock.cpus, exact);
  if (tested.cpus >= LEAST_SHARE * due) return [];
  const detail = `got ${formatCpus(tested.cpus)} CPUs, and needs ${formatCpus(LEAST_SHARE * due)}`;
  return [
    { target: "share", subject, detail, visible_after_s: turnsS(load) / (due - tested.cpus) },
  ];
}

function judgeWait({ load, subject, stock, tested }: Row): Miss[] {
  const most_ms = WAIT_FACTOR * stock.longest_wait_ms + WAIT_ALLOWANCE_MS;
  if (!WAITERS.includes(load.kind) || tested.longest_wait_ms <= most_ms) return [];
  const detail = `waited ${tested.longest_wait_ms.toFixed(1)} ms, and may wait ${most_ms.toFixed(1)}`;
  return [{ target: "wait", subject, detail, visible_after_s: 0 }];
}

/** A cgroup must get its whole quota only if both references give it that much. */
function judgeQuota(path: string, quota: number, rows: readonly Row[]): Miss[] {
  const used = sumOf(rows, ({ tested }) => tested.cpus);
  const due = Math.min(
    sumOf(rows, ({ stock }) => stock.cpus),
    sumOf(rows, ({ exact }) => exact),
  );
  const [least, most] = [quota * (1 - QUOTA_TOLERANCE), quota * (1 + QUOTA_TOLERANCE)];
  if (used <= most && (used >= least || due < least)) return [];
  const detail = `used ${formatCpus(used)} CPUs of a quota of ${formatCpus(quota)}`;
  return [{ target: "quota", subject: `cgroup ${path}`, detail, visible_after_s: 0 }];
}

export function judge(mix: Mix, figures: Figures): Miss[] {
  const rows = rowsOf(mix, figures);
  const quotaMisses = mix.cgroups.flatMap(({ path, quota }) => {
    const within = rows.filter(({ load }) => isWithin(load.cgroup, path));
    return quota ? judgeQuota(path, quotaCpus(quota), within) : [];
  });
  return [...rows.flatMap(judgeShare), ...rows.flatMap(judgeWait), ...quotaMisses];
}
