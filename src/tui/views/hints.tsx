import type { ReactNode } from "react";
import { Box } from "../ink.js";
import { Ruled } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { Fitting, Span } from "./text.js";

/** The most important first, since the last are dropped on a narrow screen. */
function hintsOf({ typed, quit, page }: Scene): Record<string, string> {
  if (typed !== undefined) return { enter: "apply", esc: "cancel" };
  return {
    q: quit,
    "?": "help",
    "←→": "choose",
    "↑↓": "step",
    enter: "type",
    u: "undo",
    ...(page === "overview" ? { tab: "more" } : { tab: "next", jk: "scroll" }),
  };
}

/** `pad` goes on both sides of each hint, to cover the edge that it is drawn on. */
export function Hints({ pad = "" }: { readonly pad?: string }): ReactNode {
  const scene = useScene();
  const gap = scene.width >= 84 || scene.page === "overview" ? 2 : 1;
  return (
    <Fitting gap={0}>
      {Object.entries(hintsOf(scene)).map(([key, meaning], index) => (
        <Span key={key}>
          {index === 0 ? pad : " ".repeat(gap - pad.length)}
          <Span tone="key">{key}</Span>{" "}
          <Span tone={meaning === "unload" ? "warning" : "muted"}>{meaning}</Span>
          {pad}
        </Span>
      ))}
    </Fitting>
  );
}

export function BottomEdge(): ReactNode {
  return (
    <Ruled borderBottom borderLeft borderRight height={1}>
      <Box position="absolute" width={useScene().width + 2} flexDirection="column">
        <Hints pad=" " />
      </Box>
    </Ruled>
  );
}
