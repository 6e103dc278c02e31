import { createContext, use } from "react";
import type { Snapshot } from "../../snapshot/snapshot.js";
import type { Colours } from "../palette.js";
import type { State } from "../state.js";

export interface Size {
  readonly columns: number;
  readonly rows: number;
}

export interface Viewport {
  /** The rows in view of the part that scrolls. */
  readonly rows: number;
  readonly maxScroll: number;
}

/** What the panels draw from. */
export interface Scene extends State {
  readonly snapshot: Snapshot;
  readonly colours: Colours;
  /** Inside the frame. */
  readonly width: number;
  readonly onViewport: (viewport: Viewport) => void;
}

export const SceneContext = createContext<Scene | undefined>(undefined);

export function useScene(): Scene {
  const scene = use(SceneContext);
  if (!scene) throw new Error("a panel is drawn outside the dashboard");
  return scene;
}
