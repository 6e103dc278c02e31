import type { ReactNode } from "react";
import { isBusy, type CgroupWait } from "../../snapshot/jobs.js";
import { CgroupLabel } from "./labels.js";
import { Panel, type Place } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { TableRow, widthBeside, type Column } from "./table.js";
import { CPUS_WIDTH, formatCpus, Span } from "./text.js";

const LEAST_PATH_WIDTH = 16;

export function busyCgroups({ waits }: Scene): CgroupWait[] {
  return waits.cgroups.filter(isBusy);
}

/** The cgroups whose own processes run or wait, the most demanding first. */
export function CgroupsPanel(place: Place): ReactNode {
  const scene = useScene();
  const cgroups = busyCgroups(scene);
  const longest = Math.max(LEAST_PATH_WIDTH, ...cgroups.map(({ cgroup }) => cgroup.length));
  const figure = (heading: string, name: "cpu_share" | "wait_cpus"): Column<CgroupWait> => ({
    heading,
    width: CPUS_WIDTH,
    align: "right",
    cell: (cgroup) => <Span>{formatCpus(cgroup[name])}</Span>,
  });
  const columns: Column<CgroupWait>[] = [
    {
      width: Math.min(longest, widthBeside(scene.width, [CPUS_WIDTH, CPUS_WIDTH])),
      cell: ({ cgroup }) => <CgroupLabel path={cgroup} />,
    },
    figure("CPU", "cpu_share"),
    figure("wait", "wait_cpus"),
  ];
  const rows = cgroups.map((cgroup, rank) => (
    <TableRow key={rank} columns={columns} item={cgroup} />
  ));
  return <Panel {...place} title="Cgroups" columns={columns} rows={rows} />;
}
