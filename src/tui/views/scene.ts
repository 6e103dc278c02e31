import type { Snapshot } from "../../snapshot/snapshot.js";
import type { Line } from "../line.js";
import type { Colours } from "../palette.js";
import type { State } from "../state.js";

/** What a panel draws from. */
export interface Scene extends State {
  readonly snapshot: Snapshot;
  readonly colours: Colours;
  /** Inside the frame. */
  readonly width: number;
}

export interface Panel {
  readonly title: string;
  /** Shown in the panel's top edge, on the right. */
  readonly caption?: Line;
  /** Column headings, shown in the top edge above their columns. */
  readonly headings?: Line;
  /** Drawn only if they are in view, which few are on a large machine. */
  readonly rows: readonly (() => Line)[];
}
