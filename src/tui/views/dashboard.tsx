import type { ReactNode } from "react";
import { formatSettings } from "../../settings/format.js";
import { Box } from "../ink.js";
import { cpuLanes, CpusPanel, domainLanes, DomainsPanel } from "./cpus.js";
import { EffectPanel, effectTable, verdict } from "./effect.js";
import { BottomEdge, Hints } from "./hints.js";
import { FRAME_WIDTH } from "./panel.js";
import { ProcessesPanel } from "./processes.js";
import { QuotasPanel } from "./quotas.js";
import { SceneContext, useScene, type Scene, type Size } from "./scene.js";
import { StatusLine } from "./status-line.js";
import { Span } from "./text.js";
import { MachinePanel, mapMachine, timelineLanes, TimelinePanel } from "./timeline.js";
import { Message, TUNING_ROWS, TuningPanel } from "./tuning.js";

const LEAST_FRAMED_SIZE: Size = { columns: 36, rows: 11 };
/** The status line, the tuning panel with its top edge, and the bottom edge. */
const FIXED_ROWS = 3 + TUNING_ROWS;
const LEAST_PROCESS_ROWS = 2;
const LEAST_ROWS_FOR_ALL_PANELS = 9;

/** The CPUs, the timeline and, given enough rows, the processes. What is far too tall is summed up. */
function Machine({ rows }: { readonly rows: number }): ReactNode {
  const scene = useScene();
  const hasProcesses = rows >= LEAST_ROWS_FOR_ALL_PANELS;
  const room = hasProcesses ? rows - 3 - LEAST_PROCESS_ROWS : rows - 2;
  const half = Math.ceil(room / 2);

  const cpus = cpuLanes(scene, half);
  const domains = domainLanes(scene, half);
  const cpusFit = cpus.length <= Math.min(half + 1, room - 1);
  const upper = cpusFit ? cpus.length : Math.min(domains.length, half);

  const rest = room - upper;
  const strips = timelineLanes(scene, rest);
  const map = strips.length > 2 * rest ? mapMachine(scene, rest) : undefined;
  const lower = hasProcesses ? Math.min((map?.rows ?? strips).length, rest) : rest;
  return (
    <>
      {cpusFit ? (
        <CpusPanel lanes={cpus} height={upper} />
      ) : (
        <DomainsPanel lanes={domains} height={upper} />
      )}
      {map ? (
        <MachinePanel map={map} height={lower} />
      ) : (
        <TimelinePanel lanes={strips} height={lower} />
      )}
      {hasProcesses && <ProcessesPanel height={rows - 3 - upper - lower} />}
    </>
  );
}

/** The fewer the rows, the fewer the panels. */
function Overview({ rows }: { readonly rows: number }): ReactNode {
  const scene = useScene();
  const effect = effectTable(scene);
  const rest = rows - effect.rows.length - 1;
  if (rest < 2) return <EffectPanel {...effect} isTop height={rows - 1} />;
  return (
    <>
      <EffectPanel {...effect} isTop height={effect.rows.length} />
      {rest < 4 ? (
        <TimelinePanel lanes={timelineLanes(scene, rest - 1)} height={rest - 1} />
      ) : (
        <Machine rows={rest} />
      )}
    </>
  );
}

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
    case "processes":
      return <ProcessesPanel {...whole} />;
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
