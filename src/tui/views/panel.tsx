import { useLayoutEffect, type ReactNode } from "react";
import { Box, type BoxProps } from "../ink.js";
import { lookOf } from "../palette.js";
import { useScene } from "./scene.js";
import { Headings, type Heading } from "./table.js";
import { Span } from "./text.js";

/** The cells that the frame takes from each row: a bar and a space on each side. */
export const FRAME_WIDTH = 4;
const LANE_GAP = 3;

const EDGES = { top: "─", bottom: "─", left: "│", right: "│", bottomLeft: "╰", bottomRight: "╯" };
const TOP_FRAME = { ...EDGES, topLeft: "╭", topRight: "╮" };
const INNER_FRAME = { ...EDGES, topLeft: "├", topRight: "┤" };

/** A box with the frame's lines on the sides that are named. */
export function Ruled({
  isTop,
  ...box
}: BoxProps & { isTop?: boolean; children?: ReactNode }): ReactNode {
  const { color, dimColor } = lookOf("border", useScene().colours);
  return (
    <Box
      borderStyle={isTop ? TOP_FRAME : INNER_FRAME}
      borderColor={color}
      borderDimColor={dimColor}
      borderTop={false}
      borderBottom={false}
      borderLeft={false}
      borderRight={false}
      flexShrink={0}
      {...box}
    />
  );
}

/** Rows flow down one lane and on into the next. */
export interface Lanes {
  readonly count: number;
  readonly width: number;
  /** The rows in each. */
  readonly length: number;
}

/** As many lanes of at least `leastWidth` as fit, and as help to show `rows` in `height`. */
export function splitIntoLanes(
  rows: number,
  room: { width: number; height: number },
  leastWidth: number,
): Lanes {
  const fitting = Math.floor((room.width + LANE_GAP) / (leastWidth + LANE_GAP));
  const count = Math.max(1, Math.min(Math.ceil(rows / room.height), fitting));
  const width = Math.floor((room.width + LANE_GAP) / count) - LANE_GAP;
  return { count, width, length: Math.ceil(rows / count) };
}

/** Where the dashboard puts a panel. */
export interface Place {
  /** Without the top edge. */
  readonly height: number;
  readonly isTop?: boolean;
}

interface PanelProps extends Place {
  readonly title: string;
  /** On the right of the top edge, if there is room. */
  readonly caption?: string;
  readonly columns?: readonly Heading[];
  readonly lanes?: Lanes;
  /** Keyed, and one row high. Only those in view are rendered, which are few on a large machine. */
  readonly rows: readonly ReactNode[];
}

/** A titled part of the frame. One that has a page to itself scrolls. */
export function Panel(props: PanelProps): ReactNode {
  const { title, caption, columns = [], rows, height, isTop } = props;
  const { width, page, scroll, onViewport } = useScene();
  const lanes = props.lanes ?? { count: 1, width, length: rows.length };
  const scrolls = isTop && page !== "overview";
  const maxScroll = Math.max(0, lanes.length - height);
  const first = scrolls ? Math.min(scroll, maxScroll) : 0;
  useLayoutEffect(() => {
    if (scrolls) onViewport({ rows: height, maxScroll });
  });

  const position =
    maxScroll > 0 && height > 0 ? ` ${first + 1}-${first + height}/${lanes.length}` : "";
  const titleEnd = title.length + position.length + 1;
  const inView = Math.min(height, lanes.length);
  return (
    <Ruled isTop={isTop} borderTop borderLeft borderRight height={height + 1} paddingX={1}>
      {Array.from({ length: lanes.count }, (_, lane) => (
        <Ruled key={lane} borderLeft={lane > 0} marginLeft={lane && 1} paddingLeft={lane && 1}>
          <Box width={lanes.width} flexDirection="column">
            <Box position="absolute" top={-1}>
              <Headings columns={columns} skip={lane === 0 ? titleEnd : 0} />
            </Box>
            {rows.slice(lane * lanes.length + first, lane * lanes.length + first + inView)}
          </Box>
        </Ruled>
      ))}
      <Box position="absolute" top={-1} left={0} width={width + 2} justifyContent="space-between">
        <Span>
          {" "}
          <Span tone="strong">{title}</Span>
          <Span tone="muted">{position}</Span>{" "}
        </Span>
        {caption && titleEnd + caption.length < width && <Span tone="muted"> {caption} </Span>}
      </Box>
    </Ruled>
  );
}
