import { sumOf } from "../base/sum.js";
import { isBusy, type JobWait, meanShare, type Waits } from "../snapshot/jobs.js";
import { escapeText } from "../text/escape.js";
import { gauge, type MetricFamily } from "./family.js";

export const MAX_JOB_NAMES = 16;

/** Jobs go by name, since a pid would make a new series of each. The most demanding are kept. */
export function waitFamilies({ jobs = [], cgroups = [] }: Partial<Waits>): MetricFamily[] {
  const busy = jobs.filter(isBusy);
  const names = [...new Set(busy.map((job) => job.name))].slice(0, MAX_JOB_NAMES);
  const ofJobs = (valueOf: (jobs: JobWait[]) => number | null): MetricFamily["values"] =>
    names.flatMap((name) => {
      const value = valueOf(busy.filter((job) => job.name === name));
      return value === null ? [] : { labels: { name: escapeText(name) }, value };
    });
  const ofCgroups = (figure: "cpu_share" | "wait_cpus"): MetricFamily["values"] =>
    cgroups
      .filter(isBusy)
      .map((each) => ({ labels: { cgroup: escapeText(each.cgroup) }, value: each[figure] }));
  return [
    gauge(
      "job_running_cpus",
      "The CPUs that the busy jobs of this name have used of late.",
      ofJobs((named) => sumOf(named, (job) => job.cpu_share)),
    ),
    gauge(
      "job_waiting_cpus",
      "The mean number of their threads that waited for a CPU or were throttled.",
      ofJobs((named) => sumOf(named, (job) => job.wait_cpus)),
    ),
    gauge(
      "job_spin_ratio",
      "The part of their CPU time in which they spun, yielded or polled.",
      ofJobs((named) => meanShare(named, (job) => job.spin_share)),
    ),
    gauge(
      "cgroup_running_cpus",
      "The CPUs that the cgroup's own processes have used of late.",
      ofCgroups("cpu_share"),
    ),
    gauge(
      "cgroup_waiting_cpus",
      "The mean number of their threads that waited for a CPU or were throttled.",
      ofCgroups("wait_cpus"),
    ),
  ];
}
