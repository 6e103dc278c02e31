/** Why a process or a job is a gang, or is none. */

/** In the order of `enum gang_standing`. Of several threads, the last here speaks for all. */
export const GANG_STANDINGS = ["sleeps", "alone", "off", "works", "wide", "gang"] as const;

export type GangStanding = (typeof GANG_STANDINGS)[number];

export const STANDING_TEXTS: Readonly<Record<GangStanding, string>> = {
  sleeps: "its threads sleep",
  alone: "one busy thread",
  off: "gangs are off",
  works: "it does not spin",
  wide: "wider than its CPUs",
  gang: "its threads wait for each other",
};

export function leadingStanding(standings: readonly GangStanding[]): GangStanding | null {
  return GANG_STANDINGS.findLast((each) => standings.includes(each)) ?? null;
}
