/** What the scheduler needs to know of each CPU, apart from its domain. */
import { CPU_DIRECTORY, readText } from "./sysfs.js";
import { parseCpuList } from "./topology.js";

export interface CpuTraits {
  /** The next online CPU of its core, round and round; itself without SMT. */
  readonly smtSibling: number;
  readonly nohzFull: boolean;
}

export function readCpuTraits(online: readonly number[], root = ""): Map<number, CpuTraits> {
  const listIn = (file: string): number[] =>
    parseCpuList(readText(`${root}${CPU_DIRECTORY}/${file}`) ?? "") ?? [];
  const nohzFull = new Set(listIn("nohz_full"));
  return new Map(
    online.map((cpu) => {
      const core = listIn(`cpu${cpu}/topology/thread_siblings_list`);
      const smtSibling = core.find((sibling) => sibling > cpu) ?? core[0] ?? cpu;
      return [cpu, { smtSibling, nohzFull: nohzFull.has(cpu) }];
    }),
  );
}
