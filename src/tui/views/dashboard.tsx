import type { ReactNode } from "react";
import { formatSettings } from "../../settings/format.js";
import { Box } from "../ink.js";
import { CgroupsPanel } from "./cgroups.js";
import { cpuLanes, CpusPanel } from "./cpus.js";
import { effectTable, verdict } from "./effect.js";
import { BottomEdge, Hints } from "./hints.js";
import { JobsPanel, jobsTable } from "./jobs.js";
import { Overview } from "./overview.js";
import { FRAME_WIDTH } from "./panel.js";
import { QuotasPanel } from "./quotas.js";
import { SceneContext, useScene, type Scene, type Size } from "./scene.js";
import { StatusLine } from "./status-line.js";
import { Span } from "./text.js";
import { timelineLanes, TimelinePanel } from "./timeline.js";
import { Message, TUNING_ROWS, TuningPanel } from "./tuning.js";

const LEAST_FRAMED_SIZE: Size = { columns: 36, rows: 11 };
/** The status line, the tuning panel with its top edge, and the bottom edge. */
const FIXED_ROWS = 3 + TUNING_ROWS;

/** Fills `rows`, top edges included. */
function Page({ rows }: { readonly rows: number }): ReactNode {
  const scene = useScene();
  const whole = { isTop: true, height: rows - 1 };
  switch (scene.page) {
    case "overview":
      return <Overview rows={rows} />;
    case "cpus":
      return <CpusPanel {...whole} lanes={cpuLanes(scene, whole.height)} />;
    case "timeline":
      return <TimelinePanel {...whole} lanes={timelineLanes(scene, whole.height)} />;
    case "jobs":
      return <JobsPanel {...whole} {...jobsTable(scene)} />;
    case "cgroups":
      return <CgroupsPanel {...whole} />;
    case "quotas":
      return <QuotasPanel {...whole} />;
  }
}

function Framed({ rows }: { readonly rows: number }): ReactNode {
  return (
    <>
      <StatusLine />
      <Page rows={rows - FIXED_ROWS} />
      <TuningPanel />
      <BottomEdge />
    </>
  );
}

/** For a very small screen. The last row to go is the one that says how to quit. */
function Unframed({ rows }: { readonly rows: number }): ReactNode {
  const scene = useScene();
  return (
    <>
      <Box maxHeight={Math.max(0, rows - 2)} flexDirection="column" overflow="hidden">
        <Box flexShrink={0} flexDirection="column">
          <StatusLine />
          <Span tone="strong">{verdict(scene)}</Span>
          {effectTable(scene).rows}
        </Box>
      </Box>
      {rows > 1 && (
        <Message>
          <Span>{formatSettings(scene.snapshot)}</Span>
        </Message>
      )}
      <Hints />
    </>
  );
}

/** No taller than the screen, and no wider. */
export function Dashboard({ size, ...scene }: Omit<Scene, "width"> & { size: Size }): ReactNode {
  const { columns, rows } = size;
  const isFramed = columns >= LEAST_FRAMED_SIZE.columns && rows >= LEAST_FRAMED_SIZE.rows;
  return (
    <SceneContext value={{ ...scene, width: isFramed ? columns - FRAME_WIDTH : columns }}>
      <Box width={columns} flexDirection="column">
        {isFramed ? <Framed rows={rows} /> : <Unframed rows={rows} />}
      </Box>
    </SceneContext>
  );
}
