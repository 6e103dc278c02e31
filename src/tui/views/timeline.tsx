import type { ReactNode } from "react";
import { sumOf } from "../../base/sum.js";
import { formatDuration } from "../../settings/format.js";
import { Box } from "../ink.js";
import {
  CpuLabel,
  cpuLabelWidth,
  DomainLabel,
  domainLabelWidth,
  runningOn,
  Strip,
} from "./labels.js";
import { Panel, splitIntoLanes, type Lanes, type Place } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { Span } from "./text.js";

const LEAST_STRIP_WIDTH = 44;

export function timelineLanes({ snapshot, width }: Scene, height: number): Lanes {
  const rows = sumOf(snapshot.domains, (domain) => domain.cpus.length);
  return splitIntoLanes(rows, { width, height }, LEAST_STRIP_WIDTH);
}

/** A strip per CPU and a cell per sample, newest on the right. */
export function TimelinePanel({ lanes, ...place }: Place & { lanes: Lanes }): ReactNode {
  const scene = useScene();
  const { domains, timeline } = scene.snapshot;
  const samples = new Map(timeline?.cpus.map(({ cpu, pids }) => [cpu, pids]));
  const room = Math.max(1, lanes.width - cpuLabelWidth(scene) - 1);
  const cells = Math.min(room, timeline?.cpus[0]?.pids.length ?? room);
  const rows = domains.flatMap(({ cpus, leader }) =>
    cpus.map((cpu) => (
      <Span key={cpu}>
        <CpuLabel cpu={cpu} isLeader={cpu === leader} />{" "}
        <Strip pids={samples.get(cpu)?.slice(-cells) ?? []} />
      </Span>
    )),
  );
  const caption = `the last ${formatDuration(cells * (timeline?.period_ms ?? 0) * 1e6, 2)}`;
  return <Panel {...place} title="Timeline" caption={caption} lanes={lanes} rows={rows} />;
}

/** A domain, or as much of one as a row holds. */
interface Block {
  readonly domain: number;
  readonly cpus: readonly number[];
}

export interface MachineMap {
  readonly rows: readonly (readonly Block[])[];
  readonly isLabelled: boolean;
}

/** Fills rows with the blocks, and breaks none. The labels go if that helps to fit `height`. */
export function mapMachine(scene: Scene, height: number): MachineMap {
  const labelWidth = domainLabelWidth(scene) + 1;
  const room = scene.width - labelWidth;
  const blocks = scene.snapshot.domains.flatMap(({ id, cpus }) =>
    Array.from({ length: Math.ceil(cpus.length / room) }, (_, part) => ({
      domain: id,
      cpus: cpus.slice(part * room, (part + 1) * room),
    })),
  );
  const flow = (isLabelled: boolean): MachineMap => {
    const rows: Block[][] = [];
    let used = Infinity;
    for (const block of blocks) {
      const cells = block.cpus.length + (isLabelled ? labelWidth : 0);
      used += gapOf(isLabelled) + cells;
      if (used > scene.width) {
        rows.push([]);
        used = cells;
      }
      rows.at(-1)?.push(block);
    }
    return { rows, isLabelled };
  };
  const labelled = flow(true);
  return labelled.rows.length <= height ? labelled : flow(false);
}

function gapOf(isLabelled: boolean): number {
  return isLabelled ? 2 : 1;
}

/** A cell per CPU, domain by domain, for when the strips do not fit. */
export function MachinePanel({ map, ...place }: Place & { map: MachineMap }): ReactNode {
  const scene = useScene();
  const running = new Map(scene.snapshot.cpus.map((cpu) => [cpu.cpu, runningOn(scene, cpu)?.pid]));
  const rows = map.rows.map((blocks, row) => (
    <Box key={row} columnGap={gapOf(map.isLabelled)}>
      {blocks.map(({ domain, cpus }) => (
        <Box key={cpus[0]} columnGap={1}>
          {map.isLabelled && <DomainLabel id={domain} />}
          <Strip pids={cpus.map((cpu) => running.get(cpu) ?? 0)} />
        </Box>
      ))}
    </Box>
  ));
  const caption = "a cell per CPU, a block per domain";
  return <Panel {...place} title="Running now" caption={caption} rows={rows} />;
}
