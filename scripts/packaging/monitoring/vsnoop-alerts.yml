# SPDX-License-Identifier: GPL-2.0
# Prometheus alert rules for vSnoop. Add this file to rule_files.
groups:
  - name: vsnoop
    rules:
      - alert: VsnoopLostData
        expr: increase(vsnoop_lost_bytes_total[15m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} gave up data that it had acknowledged"
          description: Both ends were reset. The kernel log names the connections.

      - alert: VsnoopWatcherDown
        expr: vsnoop_watcher_up == 0 and vsnoop_drained == 0 and vsnoop_ports > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not drain guests that migrate"
          description: Hold migrations back, and see 'systemctl status vsnoop-watch'.

      - alert: VsnoopUnconfirmedData
        expr: increase(vsnoop_unconfirmed_bytes_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A guest left {{ $labels.instance }} without a finished drain"
          description: >-
            Its data was sent after it, and may not have arrived.
            See the kernel log and 'journalctl -u vsnoop-watch'.

      - alert: VsnoopDrainStuck
        expr: vsnoop_port_state{state="draining"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The drain of {{ $labels.port }} on {{ $labels.instance }} does not finish"
          description: Do not migrate the guest. 'vsnoopctl flows' shows who holds data.

      - alert: VsnoopLimitReached
        expr: rate(vsnoop_passed_packets_total{reason=~"memory_limit|flow_limit"}[5m]) > 0
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "Guests on {{ $labels.instance }} keep meeting the {{ $labels.reason }}"
          description: Nothing is lost, but their data is not accelerated. See 'vsnoopctl doctor'.

      - alert: VsnoopMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~"(.*/)?vsnoop.prom"} > 300
        labels:
          severity: warning
        annotations:
          summary: "The vSnoop metrics of {{ $labels.instance }} are out of date"
          description: The other alerts cannot fire. See 'systemctl status vsnoop-metrics'.
