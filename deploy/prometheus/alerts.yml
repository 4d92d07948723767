# docs/monitoring.md says what to do about each alert.
groups:
  - name: dnscapd
    rules:
      - alert: DnscapdDown
        expr: up{job="dnscapd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer"

      - alert: DnscapdInterfaceDown
        expr: dnscapd_interface_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not capturing on {{ $labels.interface }}"

      - alert: DnscapdKernelDrops
        expr: increase(dnscapd_kernel_drops_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops packets on {{ $labels.interface }}"

      - alert: DnscapdDnstapDrops
        expr: increase(dnscapd_dnstap_drops_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops dnstap records"

      - alert: DnscapdDnstapNoSender
        expr: dnscapd_dnstap_connections < dnscapd_dnstap_listening
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No name server sends dnstap to {{ $labels.instance }}"

      - alert: DnscapdDnstapErrors
        expr: increase(dnscapd_dnstap_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses or ends dnstap connections"

      # The share of the last 5 minutes, against that of the hour which ended 15 minutes ago.
      - alert: DnscapdZoneOutcomeJump
        expr: |
          (
              rate(dnscapd_zone_items_total{outcome=~"NXDOMAIN|unanswered"}[5m])
            / ignoring (outcome) group_left ()
              sum without (outcome) (rate(dnscapd_zone_items_total[5m]))
          -
              rate(dnscapd_zone_items_total{outcome=~"NXDOMAIN|unanswered"}[1h] offset 15m)
            / ignoring (outcome) group_left ()
              clamp_min(sum without (outcome) (rate(dnscapd_zone_items_total[1h] offset 15m)), 0.001)
          ) > 0.2
          and rate(dnscapd_zone_items_total[5m]) > 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The share of {{ $labels.outcome }} has jumped for the zone {{ $labels.zone }} at {{ $labels.instance }}"

      - alert: DnscapdEarlyTimeouts
        expr: increase(dnscapd_matcher_early_timeouts_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} lacks the memory to wait for responses"

      # Drops and early timeouts have alerts of their own.
      - alert: DnscapdCaptureLooksWrong
        expr: avg_over_time(dnscapd_suspicion{kind!~"drops|early_timeouts"}[10m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The capture at {{ $labels.instance }} looks wrong ({{ $labels.kind }})"

      - alert: DnscapdItemsLost
        expr: increase(dnscapd_items_lost_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} loses {{ $labels.kind }} items ({{ $labels.reason }})"

      - alert: DnscapdPcapngPacketsLost
        expr: increase(dnscapd_pcapng_packets_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} leaves packets out of pcapng files ({{ $labels.reason }})"

      - alert: DnscapdWriteErrors
        expr: increase(dnscapd_write_errors_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails to write {{ $labels.output }} files"

      - alert: DnscapdFilesStale
        expr: time() - dnscapd_last_write_timestamp_seconds{output="cdns"} > 10 * 60
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has stopped writing C-DNS"

      - alert: DnscapdOnCloseFailing
        expr: increase(dnscapd_on_close_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "on_close fails for {{ $labels.output }} files at {{ $labels.instance }}"

      - alert: DnscapdReloadFailed
        expr: dnscapd_config_reload_success == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new configuration"

  - name: dnscapd-ship
    rules:
      - alert: DnscapdShipperDown
        expr: up{job="dnscapd-ship"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The shipper at {{ $labels.instance }} does not answer"

      - alert: DnscapdShipBacklog
        expr: time() - (dnscapd_ship_backlog_oldest_timestamp_seconds > 0) > 60 * 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Files at {{ $labels.instance }} have waited over an hour for {{ $labels.destination }}"

      - alert: DnscapdShipDamagedFiles
        expr: dnscapd_ship_damaged_files > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Damaged files at {{ $labels.instance }} cannot go to {{ $labels.destination }}"

      - alert: DnscapdShipSkippedFiles
        expr: increase(dnscapd_ship_skipped_files_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gave up on files for {{ $labels.destination }} ({{ $labels.reason }})"
