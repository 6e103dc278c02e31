# Prometheus alert rules for aggsched.
groups:
  - name: aggsched
    rules:
      # A target is aggsched's by its job's name, by its pod's label, or by what it once answered.
      - alert: AggschedNotScheduling
        expr: >-
          aggsched_enabled == 0
          or up{job="aggsched"} == 0
          or up{app_kubernetes_io_name="aggsched"} == 0
          or (up == 0 and on (job, instance) last_over_time(aggsched_enabled[1d]))
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: aggsched is not scheduling {{ $labels.instance }}, or cannot be reached
          description: Without it the stock scheduler runs. See `aggsched status` and the journal.

      # A pod that was evicted, or never made, is no target at all. This needs kube-state-metrics.
      - alert: AggschedPodsMissing
        expr: kube_daemonset_status_number_unavailable{daemonset="aggsched"} > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} nodes have no ready aggsched pod"
          description: See `kubectl -n {{ $labels.namespace }} describe daemonset aggsched`.

      - alert: AggschedAbsent
        expr: absent(aggsched_enabled)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: No aggsched reports to this Prometheus
          description: Either it runs nowhere, or nothing scrapes it.

      - alert: AggschedRestarting
        expr: resets(aggsched_uptime_seconds[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: aggsched keeps restarting on {{ $labels.instance }}
          description: If the kernel is ejecting it, the journal has the reason.

      - alert: AggschedReattaching
        expr: increase(aggsched_reattachments_total[15m]) > 10
        labels:
          severity: info
        annotations:
          summary: aggsched keeps reattaching on {{ $labels.instance }}
          description: Something takes CPUs offline and online, or suspends the machine.

      - alert: AggschedLongWaits
        expr: histogram_quantile(0.99, rate(aggsched_wait_seconds_bucket[5m])) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 1% of the waits for a CPU on {{ $labels.instance }} are over a second
          description: The machine is overloaded, or the bonuses are too large for its load.

      - alert: AggschedOverdueThreads
        expr: sum without (cpu) (increase(aggsched_picks_total{reason="overdue"}[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Threads on {{ $labels.instance }} ran only because they were overdue
          description: Look for very deep queues, or very low weights beside busy threads.

      - alert: AggschedTableFull
        expr: >-
          sum without (cpu) (
            increase(aggsched_thread_table_full_total[10m])
            + increase(aggsched_process_table_full_total[10m])
            + increase(aggsched_cgroup_table_full_total[10m])
          ) > 0
        labels:
          severity: info
        annotations:
          summary: A table of aggsched is full on {{ $labels.instance }}
          description: What did not fit still runs, without aggregation or its cgroup's own weight.

      - alert: AggschedQuotaOverruns
        expr: increase(aggsched_cgroup_overruns_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cgroup }} on {{ $labels.instance }} keeps running beyond its cpu.max"
          description: Its threads would otherwise wait too long. Raise the limit, or run fewer.
