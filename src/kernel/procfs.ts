/** Processes and threads as /proc shows them. Each reader gives undefined for one that has ended. */
import { closeSync, openSync, readdirSync, readSync } from "node:fs";
import { readText } from "./sysfs.js";

/** The unit of the times in /proc, USER_HZ, on every architecture that aggsched runs on. */
export const TICKS_PER_SECOND = 100;
const PF_FORKNOEXEC = 0x40;
const PF_KTHREAD = 0x200000;

const line = Buffer.allocUnsafe(4096);

/** For the files that are read by the thousand: `readText` allocates 64 kB for each. */
function readLine(path: string): string | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    return line.toString("utf8", 0, readSync(fd, line));
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function listIds(folder: string): number[] {
  try {
    return readdirSync(folder).map(Number).filter(Number.isInteger);
  } catch {
    return [];
  }
}

export function listProcesses(): number[] {
  return listIds("/proc");
}

export function listThreads(pid: number): number[] {
  return listIds(`/proc/${pid}/task`);
}

export interface ProcessStat {
  readonly name: string;
  readonly parent: number;
  readonly threads: number;
  /** Of all its threads. */
  readonly cpuTicks: number;
  /** Of the descendants that have ended. */
  readonly reapedTicks: number;
  /** Since boot. With the pid, it tells one process from any other. */
  readonly startTicks: number;
  readonly isKernel: boolean;
  /** It still runs its parent's program. */
  readonly isFork: boolean;
}

export function readProcessStat(pid: number): ProcessStat | undefined {
  const text = readLine(`/proc/${pid}/stat`);
  if (!text) return undefined;
  // The name may itself hold brackets and spaces.
  const nameEnd = text.lastIndexOf(")");
  const fields = text.slice(nameEnd + 2).split(" ", 20);
  const field = (numberInManual: number): number => Number(fields[numberInManual - 3]);
  return {
    name: text.slice(text.indexOf("(") + 1, nameEnd),
    parent: field(4),
    threads: field(20),
    cpuTicks: field(14) + field(15),
    reapedTicks: field(16) + field(17),
    startTicks: field(22),
    isKernel: (field(9) & PF_KTHREAD) !== 0,
    isFork: (field(9) & PF_FORKNOEXEC) !== 0,
  };
}

export interface ThreadTimes {
  readonly runNs: number;
  /** Runnable, but not running. */
  readonly waitNs: number;
}

export function readThreadTimes(pid: number, tid: number): ThreadTimes | undefined {
  const [run, wait] = readLine(`/proc/${pid}/task/${tid}/schedstat`)?.split(" ") ?? [];
  return wait === undefined ? undefined : { runNs: Number(run), waitNs: Number(wait) };
}

export interface ThreadStatus {
  readonly pid: number;
  readonly uid: number;
  /** How often it has gone to sleep. */
  readonly sleeps: number;
  /** Such as `0-3,8`. */
  readonly cpuList: string;
}

export function readThreadStatus(tid: number): ThreadStatus | undefined {
  const text = readText(`/proc/${tid}/task/${tid}/status`);
  if (!text) return undefined;
  const field = (name: string): string => new RegExp(`\n${name}:\t(\\S+)`).exec(text)?.[1] ?? "";
  return {
    pid: Number(field("Tgid")),
    uid: Number(field("Uid")),
    sleeps: Number(field("voluntary_ctxt_switches")),
    cpuList: field("Cpus_allowed_list"),
  };
}

/** The device and inode of each mapping that it shares and may write to. */
export function readSharedMappings(pid: number): string[] | undefined {
  const lines = readText(`/proc/${pid}/maps`)?.matchAll(/^\S+ .w.s \S+ (\S+ \d+) +(.*)$/gm);
  // Rings of io_uring and perf have one inode between them, and a device is no shared memory.
  const isMemory = (path = ""): boolean => !/^anon_inode:|^\/dev\/(?!shm\/|zero|huge)/.test(path);
  return lines && [...lines].flatMap(([, inode = "", path]) => (isMemory(path) ? inode : []));
}

export function readUptimeTicks(): number {
  return Math.round(parseFloat(readLine("/proc/uptime") ?? "") * TICKS_PER_SECOND);
}
