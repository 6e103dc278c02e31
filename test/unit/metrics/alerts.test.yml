# For `promtool test rules`: each alert fires on the instance named after it, and on no other.
rule_files: [../../../monitoring/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="aggsched",instance="healthy"}', values: 1x20 }
      - { series: 'up{job="aggsched",instance="gone"}', values: 0x20 }
      - { series: 'up{job="other",instance="healthy"}', values: 0x20 }
      - { series: 'aggsched_enabled{instance="healthy"}', values: 1x18 0 1 }
      - { series: 'aggsched_enabled{instance="detached"}', values: 0x20 }
      - { series: 'aggsched_uptime_seconds{instance="healthy"}', values: 900+60x9 0+60x10 }
      - {
          series: 'aggsched_uptime_seconds{instance="restarting"}',
          values: 0+60x4 0+60x4 0+60x4 0+60x5,
        }
      - { series: 'aggsched_reattachments_total{instance="healthy"}', values: 0x10 2x9 }
      - { series: 'aggsched_reattachments_total{instance="reattaching"}', values: 0+1x20 }
      - { series: 'aggsched_wait_seconds_bucket{instance="healthy",le="0.5"}', values: 0+999x20 }
      - { series: 'aggsched_wait_seconds_bucket{instance="healthy",le="4"}', values: 0+1000x20 }
      - { series: 'aggsched_wait_seconds_bucket{instance="healthy",le="+Inf"}', values: 0+1000x20 }
      - { series: 'aggsched_wait_seconds_bucket{instance="slow",le="0.5"}', values: 0+950x20 }
      - { series: 'aggsched_wait_seconds_bucket{instance="slow",le="4"}', values: 0+1000x20 }
      - { series: 'aggsched_wait_seconds_bucket{instance="slow",le="+Inf"}', values: 0+1000x20 }
      - { series: 'aggsched_picks_total{instance="healthy",reason="fair"}', values: 0+9x20 }
      - { series: 'aggsched_picks_total{instance="healthy",reason="overdue"}', values: 5x20 }
      - { series: 'aggsched_picks_total{instance="overdue",reason="overdue"}', values: 0x15 1x4 }
      - { series: 'aggsched_thread_table_full_total{instance="full"}', values: 0x20 }
      - { series: 'aggsched_process_table_full_total{instance="full"}', values: 0x20 }
      - { series: 'aggsched_cgroup_table_full_total{instance="full"}', values: 0+1x20 }
      - { series: 'aggsched_cgroup_overruns_total{instance="healthy"}', values: 0x15 1x4 }
      - { series: 'aggsched_cgroup_overruns_total{instance="overrun"}', values: 0+1x20 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { value: 1, labels: '{alertname="AggschedNotScheduling",instance="gone"}' }
          - { value: 1, labels: '{alertname="AggschedNotScheduling",instance="detached"}' }
          - { value: 1, labels: '{alertname="AggschedRestarting",instance="restarting"}' }
          - { value: 1, labels: '{alertname="AggschedReattaching",instance="reattaching"}' }
          - { value: 1, labels: '{alertname="AggschedLongWaits",instance="slow"}' }
          - { value: 1, labels: '{alertname="AggschedOverdueThreads",instance="overdue"}' }
          - { value: 1, labels: '{alertname="AggschedTableFull",instance="full"}' }
          - { value: 1, labels: '{alertname="AggschedQuotaOverruns",instance="overrun"}' }

  # Pods, as the customary job for annotated ones labels them.
  - interval: 1m
    input_series:
      - {
          series: 'up{job="pods",instance="healthy",app_kubernetes_io_name="aggsched"}',
          values: 1x20,
        }
      - { series: 'aggsched_enabled{job="pods",instance="healthy"}', values: 1x20 }
      - {
          series: 'up{job="pods",instance="never",app_kubernetes_io_name="aggsched"}',
          values: 0x20,
        }
      - { series: 'up{job="pods",instance="died"}', values: 1x5 0x14 }
      - { series: 'aggsched_enabled{job="pods",instance="died"}', values: 1x5 stale }
      - {
          series: 'up{job="pods",instance="replaced",app_kubernetes_io_name="aggsched"}',
          values: 1x5 stale,
        }
      - { series: 'aggsched_enabled{job="pods",instance="replaced"}', values: 1x5 stale }
      - { series: 'up{job="pods",instance="other",app_kubernetes_io_name="other"}', values: 0x20 }
      - {
          series: 'kube_daemonset_status_number_unavailable{daemonset="aggsched",instance="evicted"}',
          values: 1x20,
        }
      - {
          series: 'kube_daemonset_status_number_unavailable{daemonset="aggsched",instance="rollout"}',
          values: 0x9 3x10,
        }
      - {
          series: 'kube_daemonset_status_number_unavailable{daemonset="other",instance="other"}',
          values: 1x20,
        }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { value: 1, labels: '{alertname="AggschedNotScheduling",instance="never"}' }
          - { value: 1, labels: '{alertname="AggschedNotScheduling",instance="died"}' }
          - { value: 1, labels: '{alertname="AggschedPodsMissing",instance="evicted"}' }

  # The last pod goes, and its target with it.
  - interval: 1m
    input_series:
      - { series: 'up{job="pods",instance="last"}', values: 1x5 stale }
      - { series: 'aggsched_enabled{job="pods",instance="last"}', values: 1x5 stale }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { value: 1, labels: '{alertname="AggschedAbsent"}' }
