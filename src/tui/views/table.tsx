import type { ReactNode } from "react";
import { Box } from "../ink.js";
import { Span } from "./text.js";

export interface Heading {
  readonly heading?: string;
  /** 0 leaves the column out. */
  readonly width: number;
  readonly align?: "right";
}

export interface Column<Item> extends Heading {
  readonly cell: (item: Item) => ReactNode;
}

function shown<Each extends Heading>(columns: readonly Each[]): Each[] {
  return columns.filter(({ width }) => width > 0);
}

/** What is left of `width` for one more column beside those that are `taken`. */
export function widthBeside(width: number, taken: readonly number[]): number {
  return Math.max(
    0,
    taken.reduce((left, cells) => (cells > 0 ? left - cells - 1 : left), width),
  );
}

function Cell({ width, align, children }: Heading & { children: ReactNode }): ReactNode {
  return (
    <Box width={width} flexShrink={0} justifyContent={align && "flex-end"}>
      {children}
    </Box>
  );
}

export function TableRow<Item>(props: { columns: readonly Column<Item>[]; item: Item }): ReactNode {
  return (
    <Box height={1} columnGap={1}>
      {shown(props.columns).map((column, index) => (
        <Cell key={index} {...column}>
          {column.cell(props.item)}
        </Cell>
      ))}
    </Box>
  );
}

/** Drawn over a panel's top edge, with a space on each side. The title has the first `skip` cells. */
export function Headings(props: { columns: readonly Heading[]; skip: number }): ReactNode {
  let end = -1;
  return shown(props.columns).map(({ heading, width, align }, index) => {
    end += width + 1;
    const start = end - (align && heading ? heading.length : width);
    return (
      heading !== undefined &&
      start >= props.skip && (
        <Box key={index} position="absolute" left={start - 1} maxWidth={end - start + 2}>
          <Span tone="muted"> {heading} </Span>
        </Box>
      )
    );
  });
}
