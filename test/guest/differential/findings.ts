/** What the host finds in a recorded trace. */
import { expect } from "vitest";
import { formatBonus } from "../../../src/settings/format.js";
import { readTrace } from "../../../src/trace/read.js";
import { formatVerdict } from "../../../src/trace/verify/report.js";

export function expectAgreement(verdict) {
  expect(verdict.disagreements, formatVerdict(verdict)).toBe(0);
}

/** What a trace exercised, so that a pass means something. */
export function survey(path) {
  const seen = {
    picksByBonus: {},
    causes: new Set(),
    kinds: new Set(),
    nices: new Set(),
    timeProfiles: new Set(),
    globalProfiles: new Set(),
    globalCpus: new Set(),
    vruntimeSigns: new Set(),
    largestMm: 0,
    respondents: 0,
    givingWay: 0,
  };
  const bonusOn = [];
  return readTrace(path, ({ domains }) => ({
    event(event) {
      seen.kinds.add(event.kind);
      if (event.kind === "settings") bonusOn[event.head.cpu] = formatBonus(event.bonus);
      if (event.kind === "enqueue") seen.causes.add(event.cause);
      if (event.kind === "enqueue" && event.thread.respondent) seen.respondents++;
      if (event.kind === "enqueue" && event.givesWay) seen.givingWay++;
      if (event.kind === "charge") seen.nices.add(event.nice);
      if (event.kind !== "pick") return;
      const bonus = bonusOn[event.head.cpu];
      seen.picksByBonus[bonus] = (seen.picksByBonus[bonus] ?? 0) + 1;
      seen.vruntimeSigns.add(event.thread.vruntime >> 63n);
      seen.largestMm = Math.max(seen.largestMm, event.thread.mm);
      if (event.reason === "time") seen.timeProfiles.add(event.lastProfile);
      if (event.reason !== "global") return;
      seen.globalProfiles.add(event.globalProfile);
      seen.globalCpus.add(event.head.cpu);
    },
    end: () => ({ ...seen, domains }),
  }));
}
