# SPDX-License-Identifier: GPL-2.0
# For promtool. Each alert must fire for the host "bad", and not for "good".
rule_files:
  - ../../scripts/packaging/monitoring/vsnoop-alerts.yml

tests:
  - name: data that is lost or unconfirmed alerts for a while
    interval: 1m
    input_series:
      - { series: 'vsnoop_lost_bytes_total{instance="bad"}', values: 0x4 1000x40 }
      - { series: 'vsnoop_unconfirmed_bytes_total{instance="bad"}', values: 0x4 1000x40 }
      # An old loss, and then the module is loaded again.
      - { series: 'vsnoop_lost_bytes_total{instance="good"}', values: 500x4 0x40 }
      - { series: 'vsnoop_unconfirmed_bytes_total{instance="good"}', values: 500x45 }
    promql_expr_test:
      - expr: &firing count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="VsnoopLostData",instance="bad",severity="critical"}', value: 1 }
          - { labels: '{alertname="VsnoopUnconfirmedData",instance="bad",severity="warning"}', value: 1 }
      - { expr: *firing, eval_time: 30m, exp_samples: [] }

  - name: the watcher is missed only where guests are served, and not for a restart
    interval: 1m
    input_series:
      - { series: 'vsnoop_watcher_up{instance="bad"}', values: 0x10 }
      - { series: 'vsnoop_drained{instance="bad"}', values: 0x10 }
      - { series: 'vsnoop_ports{instance="bad"}', values: 3x10 }
      - { series: 'vsnoop_watcher_up{instance="good"}', values: 1x7 0 0 0 }
      - { series: 'vsnoop_drained{instance="good"}', values: 0x10 }
      - { series: 'vsnoop_ports{instance="good"}', values: 3x10 }
      - { series: 'vsnoop_watcher_up{instance="stopped"}', values: 0x10 }
      - { series: 'vsnoop_drained{instance="stopped"}', values: 1x10 }
      - { series: 'vsnoop_ports{instance="stopped"}', values: 3x10 }
      - { series: 'vsnoop_watcher_up{instance="empty"}', values: 0x10 }
      - { series: 'vsnoop_drained{instance="empty"}', values: 0x10 }
      - { series: 'vsnoop_ports{instance="empty"}', values: 0x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="VsnoopWatcherDown",instance="bad",severity="critical"}', value: 1 }

  - name: a drain that lasts
    interval: 1m
    input_series:
      - { series: 'vsnoop_port_state{instance="bad",port="tap0",state="draining"}', values: 1x10 }
      - { series: 'vsnoop_port_state{instance="good",port="tap0",state="draining"}', values: 1 0x9 }
      - { series: 'vsnoop_port_state{instance="good",port="tap0",state="drained"}', values: 0 1x9 }
    alert_rule_test:
      - alertname: VsnoopDrainStuck
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: bad, port: tap0, state: draining, severity: warning }
            exp_annotations:
              summary: The drain of tap0 on bad does not finish
              description: Do not migrate the guest. 'vsnoopctl flows' shows who holds data.

  - name: a limit that is met all the time
    interval: 1m
    input_series:
      - { series: 'vsnoop_passed_packets_total{instance="bad",reason="flow_limit"}', values: 0+9x40 }
      - { series: 'vsnoop_passed_packets_total{instance="good",reason="flow_limit"}', values: 0x35 9x5 }
      - { series: 'vsnoop_passed_packets_total{instance="good",reason="prompt"}', values: 0+9x40 }
    promql_expr_test:
      - expr: *firing
        eval_time: 38m
        exp_samples:
          - { labels: '{alertname="VsnoopLimitReached",instance="bad",severity="info"}', value: 1 }

  - name: a metrics file that is no longer written
    interval: 1m
    input_series:
      - { series: 'node_textfile_mtime_seconds{instance="bad",file="/x/vsnoop.prom"}', values: 0x10 }
      - { series: 'node_textfile_mtime_seconds{instance="good",file="vsnoop.prom"}', values: 0+60x10 }
      - { series: 'node_textfile_mtime_seconds{instance="good",file="apt.prom"}', values: 0x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="VsnoopMetricsStale",instance="bad",severity="warning"}', value: 1 }
