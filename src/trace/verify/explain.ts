import { lead, NO_MM } from "../../model/index.js";
import type { Cpu, Decision, PickInput, QueuedThread, Thread } from "../../model/index.js";
import type { PickEvent } from "../events.js";
import type { Finding } from "./tally.js";

const QUEUE_LINES = 8;

type NameOf = (mm: number) => string | undefined;

export function describeThread({ id, mm, vruntime }: Thread, name?: string): string {
  const process = mm === NO_MM ? "no mm" : `mm ${mm}${name === undefined ? "" : ` "${name}"`}`;
  return `thread ${id} (${process}, vruntime ${vruntime})`;
}

/** Both answers to a pick, and the inequalities and the queue that the model's came from. */
export function explainPick(
  pick: PickEvent,
  decision: Decision | undefined,
  input: PickInput,
  cpu: Cpu,
  nameOf: NameOf,
): Finding {
  const answer = ({ thread, reason }: PickEvent | Decision): string =>
    `${reason}: ${describeThread(thread, nameOf(thread.mm))}`;
  const kernel = `${answer(pick)}, tid ${pick.head.tid}`;
  if (!decision) return { subject: "pick", kernel, model: "there is nothing to run" };
  return {
    subject: "pick",
    kernel,
    model: answer(decision),
    evidence: [
      ...inequalities(decision, input),
      ...circumstances(input, cpu, decision.candidates.fair),
      ...queueLines(pick, decision, input, cpu, nameOf),
    ],
  };
}

function inequalities({ candidates }: Decision, { bonus }: PickInput): string[] {
  const { fair, time, global } = candidates;
  const v = (thread: Thread): bigint => lead(thread.vruntime, fair.vruntime);
  const test = (left: Thread, sign: ">" | ">=", right: Thread, bonusNs: number): string => {
    const margin = v(left) - v(right) + BigInt(bonusNs);
    const holds = sign === ">" ? margin > 0n : margin >= 0n;
    return `${v(left)} ${sign} ${v(right)} - ${bonusNs} is ${holds}`;
  };
  const lines = [`counting vruntimes from v(F) = ${fair.vruntime}:`];
  if (!global) lines.push("  there is no G");
  else lines.push(`  v(F) > v(G) - global_bonus: ${test(fair, ">", global, bonus.global_ns)}`);
  if (global && time) {
    const result = test(time, ">=", global, bonus.global_time_ns);
    lines.push(`  v(T) >= v(G) - global_time_bonus: ${result}`);
  }
  if (!time) lines.push("  there is no T");
  else lines.push(`  v(F) >= v(T) - time_bonus: ${test(fair, ">=", time, bonus.time_ns)}`);
  return lines;
}

function circumstances(input: PickInput, cpu: Cpu, fair: Thread): string[] {
  const { streak, resume } = cpu;
  const facts = [
    `last mm ${cpu.lastMm}`,
    cpu.isLeader ? "leader" : `global_mm ${input.globalMm}`,
    `clock ${lead(input.clock, fair.vruntime)}`,
  ];
  if (streak.mm !== NO_MM) {
    facts.push(`mm ${streak.mm} has been passing F for ${lead(input.nowNs, streak.sinceNs)} ns`);
  }
  if (resume !== undefined) facts.push(`thread ${resume} is to resume`);
  return [facts.join(", ")];
}

/** The head of the queue, and every thread further back that had a part in the pick. */
function queueLines(
  pick: PickEvent,
  { thread: chosen, candidates }: Decision,
  { prev, yielded, nowNs }: PickInput,
  cpu: Cpu,
  nameOf: NameOf,
): string[] {
  const roles = Object.entries({
    F: candidates.fair,
    T: candidates.time,
    G: candidates.global,
    "kernel's pick": pick.thread,
    "model's pick": chosen,
  });
  const rolesOf = (thread: Thread): string[] =>
    roles.filter(([, holder]) => holder?.id === thread.id).map(([role]) => role);
  const line = (place: string, thread: Thread, notes: string[]): string =>
    `  ${place} ${[describeThread(thread, nameOf(thread.mm)), ...notes, ...rolesOf(thread)].join(", ")}`;
  const notesOn = (thread: QueuedThread): string[] => [
    `waited ${lead(nowNs, thread.sinceNs)} ns`,
    ...(thread.woken ? ["woken"] : []),
    ...(thread.stolen ? ["stolen"] : []),
  ];

  const lines = [`queue of ${cpu.queue.size}:`];
  if (prev) lines.push(line("just ran:", prev, yielded ? ["yielded"] : []));
  for (const [index, thread] of cpu.queue.toArray().entries()) {
    if (index < QUEUE_LINES || rolesOf(thread).length > 0) {
      lines.push(line(`${index + 1}.`, thread, notesOn(thread)));
    }
  }
  return lines;
}
