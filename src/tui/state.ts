import { NO_WAITS, type Waits } from "../snapshot/jobs.js";
import type { Snapshot } from "../snapshot/snapshot.js";
import { FIRST_FIELD, type Field } from "./fields.js";
import { NO_HISTORY, type History } from "./history.js";
import type { Tags } from "./tags.js";

export const PAGES = ["overview", "jobs", "cpus", "timeline", "cgroups", "quotas"] as const;

export type Page = (typeof PAGES)[number];

/** The pages that Tab goes through. */
export function pagesOf({ snapshot, page: current }: State): Page[] {
  return PAGES.filter((page) => page !== "quotas" || page === current || snapshot?.quotas.length);
}

/** `load` owns the scheduler and takes it along; `top` only watches. */
export type QuitEffect = "unload" | "leave";

export interface Notice {
  readonly text: string;
  readonly isError: boolean;
}

/** All that the screen shows. */
export interface State {
  readonly quit: QuitEffect;
  /** Undefined until the first answer, and while the scheduler is away. */
  readonly snapshot: Snapshot | undefined;
  /** Why there is no snapshot. */
  readonly absence: string | undefined;
  readonly waits: Waits;
  readonly history: History;
  readonly tags: Tags;
  readonly page: Page;
  /** The first row shown of a page or of the help. */
  readonly scroll: number;
  readonly helpOpen: boolean;
  readonly field: Field;
  /** The value being typed for the field, while the prompt is open. */
  readonly typed: string | undefined;
  readonly notice: Notice | undefined;
}

export function initialState(quit: QuitEffect): State {
  return {
    quit,
    snapshot: undefined,
    absence: undefined,
    waits: NO_WAITS,
    history: NO_HISTORY,
    tags: new Map(),
    page: "overview",
    scroll: 0,
    helpOpen: false,
    field: FIRST_FIELD,
    typed: undefined,
    notice: undefined,
  };
}
