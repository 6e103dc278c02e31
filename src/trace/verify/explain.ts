import { lead, NO_MM } from "../../model/index.js";
import type { Pick, Queue, QueuedThread, Situation, Thread } from "../../model/index.js";
import type { PickEvent } from "../events.js";
import type { History } from "./history.js";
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
  decision: Pick | undefined,
  input: Situation,
  history: History,
  nameOf: NameOf,
): Finding {
  const answer = ({ thread, reason }: PickEvent | Pick): string =>
    `${reason}: ${describeThread(thread, nameOf(thread.mm))}`;
  const kernel = `${answer(pick)}, tid ${pick.head.tid}`;
  const refusal = pick.direct ? "it must wait for a pick" : "there is nothing to run";
  if (!decision) return { subject: "pick", kernel, model: refusal };
  return {
    subject: "pick",
    kernel,
    model: answer(decision),
    evidence: [
      ...inequalities(decision, input),
      ...circumstances(input, history, decision.candidates.fair),
      ...queueLines(pick, decision, input, history.cpu.queue, nameOf),
    ],
  };
}

function inequalities({ candidates }: Pick, { bonus }: Situation): string[] {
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

function circumstances(input: Situation, history: History, fair: Thread): string[] {
  const { streak, isLeader } = history.cpu;
  const facts = [
    ...history.describe(),
    isLeader ? "leader" : `global_mm ${input.globalMm}`,
    `clock ${lead(input.clock, fair.vruntime)}`,
  ];
  if (streak.mm !== NO_MM) {
    facts.push(`mm ${streak.mm} has been passing F for ${lead(input.nowNs, streak.sinceNs)} ns`);
  }
  return [facts.join(", ")];
}

/** The head of the queue, and every thread further back that had a part in the pick. */
function queueLines(
  pick: PickEvent,
  { thread: chosen, candidates }: Pick,
  { prev, yielded, nowNs }: Situation,
  queue: Queue,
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

  const lines = [`queue of ${queue.size}:`];
  if (prev) lines.push(line("just ran:", prev, yielded ? ["yielded"] : []));
  for (const [index, thread] of queue.toArray().entries()) {
    if (index < QUEUE_LINES || rolesOf(thread).length > 0) {
      lines.push(line(`${index + 1}.`, thread, notesOn(thread)));
    }
  }
  return lines;
}
