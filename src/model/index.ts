/**
 * The reference model of aggsched's policy: pure, and exact in 64-bit arithmetic. It decides picks
 * and charges. Where a thread is queued, and with what vruntime, is for its caller to say.
 */
export type { Reason } from "../snapshot/counters.js";
export type { Bonus } from "../settings/types.js";
export { charge, giveWay, NICE_0_WEIGHT, NICE_IDLE_POLICY, weightOfNice } from "./charge.js";
export { Picker } from "./picker.js";
export type { Choice, Pick, Situation } from "./picker.js";
export { NO_STREAK, OVERDUE_NS, STREAK_LIMIT_NS } from "./streak.js";
export type { Streak } from "./streak.js";
export { Domain } from "./domain.js";
export { mayPark, PARK_LIMIT_NS } from "./parking.js";
export { NO_MM } from "./queue.js";
export type { Queue, QueuedThread, Thread } from "./queue.js";
export { applyRule, combineBonuses } from "./rule.js";
export type { CandidateVruntimes, RuleReason } from "./rule.js";
export { lead, wrap } from "./u64.js";
