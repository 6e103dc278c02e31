import type { ReactNode } from "react";
import type { CpuSnapshot, ProcessName } from "../../snapshot/snapshot.js";
import { escapeText } from "../../text/escape.js";
import { Text } from "../ink.js";
import { TAG_LETTERS } from "../tags.js";
import { useScene, type Scene } from "./scene.js";
import { Runs, Span, type Run } from "./text.js";

/** One cell in the process's colour, with its letter unless `bare`. */
function swatch({ tags }: Scene, pid: number, bare = false): Run {
  if (pid === 0) return { text: "·", tone: "border" };
  const tag = tags.get(pid);
  if (tag === undefined) return { text: "#", tone: "muted" };
  return { text: bare ? " " : TAG_LETTERS.charAt(tag), tone: tag };
}

/** A cell per pid. Where colour shows how far a run goes, only its first cell has the letter. */
export function Strip({ pids }: { readonly pids: readonly number[] }): ReactNode {
  const scene = useScene();
  const coloured = scene.colours !== "none";
  return (
    <Runs runs={pids.map((pid, at) => swatch(scene, pid, coloured && pid === pids[at - 1]))} />
  );
}

/**
 * The daemon always finds itself running, since it is the one that looks. On its CPU, this gives
 * what the timeline had before it.
 */
export function runningOn({ snapshot }: Scene, { cpu, running }: CpuSnapshot): ProcessName | null {
  if (running?.pid !== snapshot.pid) return running;
  const pids = snapshot.timeline?.cpus.find((samples) => samples.cpu === cpu)?.pids;
  const earlier = pids?.findLast((pid) => pid !== snapshot.pid);
  if (earlier === 0) return null;
  return snapshot.processes.find(({ pid }) => pid === earlier) ?? running;
}

export function ProcessLabel({ pid, name }: ProcessName): ReactNode {
  return <Runs runs={[swatch(useScene(), pid), { text: ` ${escapeText(name)}`, tone: "plain" }]} />;
}

/** The end of a path tells containers apart. */
export function CgroupLabel({ path }: { readonly path: string }): ReactNode {
  return <Text wrap="truncate-start">{escapeText(path)}</Text>;
}

export function cpuLabelWidth({ snapshot }: Scene): number {
  return Math.max(2, String(snapshot.cpus.at(-1)?.cpu ?? 0).length) + 1;
}

/** The CPU's number, with a star on a leader. All labels are equally wide. */
export function CpuLabel({ cpu, isLeader }: { cpu: number; isLeader: boolean }): ReactNode {
  return (
    <Span>
      {String(cpu).padStart(cpuLabelWidth(useScene()) - 1)}
      <Span tone="key">{isLeader ? "*" : " "}</Span>
    </Span>
  );
}

export function domainLabelWidth({ snapshot }: Scene): number {
  return `d${snapshot.domains.length - 1}`.length;
}

export function DomainLabel({ id }: { readonly id: number }): ReactNode {
  return <Span tone="muted">{`d${id}`.padEnd(domainLabelWidth(useScene()))}</Span>;
}
