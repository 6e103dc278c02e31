import type { ReactNode } from "react";
import { busyJobs } from "../../snapshot/jobs.js";
import { escapeText } from "../../text/escape.js";
import { countOf, formatUptime } from "../../text/figures.js";
import type { Tone } from "../palette.js";
import { useScene } from "./scene.js";
import { Fitting, Span } from "./text.js";

const DOMAIN_KINDS = {
  llc: "cache domain",
  cluster: "cluster",
  package: "package",
  node: "NUMA node",
  system: "system domain",
};

function Fact({ tone = "muted", children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return (
    <Span>
      <Span tone="border">· </Span>
      <Span tone={tone}>{children}</Span>
    </Span>
  );
}

/** The most important first, since the last are dropped on a narrow screen. */
export function StatusLine(): ReactNode {
  const { snapshot, waits, history, quit } = useScene();
  const { state, domains, domain_source, tables, overrides, reattachments } = snapshot;
  const online = snapshot.cpus.filter((cpu) => cpu.domain !== null).length;
  const gangs = busyJobs(snapshot.processes, waits).filter((job) => job.gang).length;
  const throttled = [...(history.recent.at(-1)?.throttled.values() ?? [])].filter(Boolean).length;
  return (
    <Fitting gap={1}>
      <Span>
        <Span tone="key"> aggsched </Span>
        <Span tone={state === "enabled" ? "good" : "warning"}>● {state}</Span>
      </Span>
      {tables.overflow_threads > 0 && (
        <Fact tone="bad">{countOf(tables.overflow_threads, "thread")} over the limit</Fact>
      )}
      <Fact>
        {countOf(online, "CPU")} in {countOf(domains.length, DOMAIN_KINDS[domain_source])}
      </Fact>
      {domain_source !== "llc" && domain_source !== "system" && (
        <Fact tone="warning">no cache information</Fact>
      )}
      {gangs > 0 && <Fact tone="gang">{countOf(gangs, "gang")}</Fact>}
      {throttled > 0 && <Fact tone="warning">{countOf(throttled, "cgroup")} throttled</Fact>}
      {overrides.length > 0 && <Fact tone="warning">{overrides.length} with own bonus</Fact>}
      <Fact>up {formatUptime(snapshot.uptime_ms)}</Fact>
      {reattachments > 0 && <Fact>{countOf(reattachments, "reattachment")}</Fact>}
      <Fact>Linux {escapeText(snapshot.build.kernel)}</Fact>
      <Fact>{quit === "unload" ? "q unloads the scheduler" : "q leaves it running"}</Fact>
    </Fitting>
  );
}
