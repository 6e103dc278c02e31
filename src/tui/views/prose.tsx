import { Box, measureElement, Text, type DOMElement } from "../ink.js";
import { useLayoutEffect, useRef, type ReactNode } from "react";
import { escapeText } from "../../text/escape.js";
import type { QuitEffect } from "../state.js";
import type { Size, Viewport } from "./scene.js";

type Entries = readonly (readonly [term: string, meaning: string])[];

const QUIT_MEANING = {
  unload: "Unload the scheduler and exit. The stock scheduler takes over.",
  leave: "Leave this screen. The scheduler keeps running.",
};

const KEYS: Entries = [
  ["← →", "Choose a bonus or the slice."],
  ["↑ ↓ + -", "Step it. A change applies at once, and is not saved."],
  ["enter", "Type its value: 2M, 500us, or all three bonuses as 5M,0,0."],
  ["1 to 5, u", "Take one of the paper's five settings; undo a change."],
  ["g", "Turn gangs on or off."],
  ["tab", "Jobs, CPUs, timelines, cgroups, quotas; j k PgDn scroll."],
];

const SETTINGS: Entries = [
  [
    "time",
    "How far ahead in vruntime a sibling (a thread of the same process) of the last thread may be, and still run next.",
  ],
  [
    "global",
    "The same for a thread of the process that the domain favours: the one that its leader (*) is aggregating.",
  ],
  ["global-time", "How far that thread may be ahead of the sibling."],
];

const FIGURES: Entries = [
  ["Jobs", "A process, or the ranks of an MPI job (×4), that is busy."],
  [
    "CPU, wait",
    "Its threads' time on a CPU, and waiting for one or throttled. 100% is one thread all the time.",
  ],
  ["spin", "The part of its CPU time spent spinning, yielding or polling."],
  ["█ ▒ ░", "Beside those: how its time divides into work, spin and wait."],
  ["back to back", "Switches that stayed within one process."],
  ["side by side", "Busy time in which a CPU ran its leader's process."],
  ["whole gangs", "A gang's running time in which none of its threads waited."],
  ["mean wait", "From runnable to running: what a bonus can cost."],
  ["┃", "A change of settings, with the rates before and after it."],
  ["░ ▒ █ ▓ -", "Picks by reason: fair, time, global, gang, and any other, such as a wake-up."],
  [
    "Timeline",
    "A letter and colour per job; · idle, # any other. Bands that line up are aggregation, and confetti is none.",
  ],
  [
    "gang",
    "How whole it ran as a gang. Or why it is none: it works and does not spin, is too wide, or gangs are off.",
  ],
  ["throttled", "The time for which a cgroup's cpu.max held it back."],
  ["aggregated", "The part of a job's picks that were gang, time or global."],
];

const TERM_WIDTH = 14;
/** The border and the footer. */
const CARD_ROWS = 3;

interface CardProps {
  readonly size: Size;
  readonly scroll: number;
  readonly footer: string;
  readonly onViewport: (viewport: Viewport) => void;
  readonly children: ReactNode;
}

/** Fills the screen with text that scrolls. */
function Card({ size, scroll, footer, onViewport, children }: CardProps): ReactNode {
  const content = useRef<DOMElement>(null);
  const isBordered = size.columns >= 24 && size.rows > CARD_ROWS + 1;
  const rows = size.rows - (isBordered ? CARD_ROWS : 1);
  useLayoutEffect(() => {
    const height = content.current ? measureElement(content.current).height : 0;
    onViewport({ rows, maxScroll: Math.max(0, height - rows) });
  });
  return (
    <Box
      width={size.columns}
      flexDirection="column"
      borderStyle={isBordered ? "round" : undefined}
      paddingX={isBordered ? 1 : 0}
    >
      <Box height={rows} flexDirection="column" overflowY="hidden" contentOffsetY={scroll}>
        <Box ref={content} flexDirection="column" flexShrink={0}>
          {children}
        </Box>
      </Box>
      <Text bold wrap="truncate">
        {footer}
      </Text>
    </Box>
  );
}

function Glossary({ entries, isStacked }: { entries: Entries; isStacked: boolean }): ReactNode {
  return entries.map(([term, meaning]) => (
    <Box key={term} flexDirection={isStacked ? "column" : "row"}>
      <Box width={isStacked ? undefined : TERM_WIDTH} flexShrink={0}>
        <Text bold>{term}</Text>
      </Box>
      <Text>{meaning}</Text>
    </Box>
  ));
}

type PageProps = Omit<CardProps, "footer" | "children"> & { readonly quit: QuitEffect };

export function Help({ quit, ...card }: PageProps): ReactNode {
  const isStacked = card.size.columns < 3 * TERM_WIDTH;
  return (
    <Card {...card} footer="↑↓ scroll, any other key goes back">
      <Box flexDirection="column" rowGap={1}>
        {[[["q, ctrl-c", QUIT_MEANING[quit]] as const, ...KEYS], SETTINGS, FIGURES].map(
          (entries, index) => (
            <Box key={index} flexDirection="column">
              <Glossary entries={entries} isStacked={isStacked} />
            </Box>
          ),
        )}
      </Box>
    </Card>
  );
}

export function Absence({
  reason,
  quit,
  ...card
}: PageProps & { readonly reason: string }): ReactNode {
  return (
    <Card {...card} footer={`q ${quit}`}>
      <Text bold>No scheduler to show</Text>
      <Box flexDirection="column" marginY={1}>
        {reason.split("\n").map((line, index) => (
          <Text key={index}>{escapeText(line)}</Text>
        ))}
      </Box>
      <Text>This screen reconnects as soon as there is one.</Text>
    </Card>
  );
}
