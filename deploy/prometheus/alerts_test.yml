# promtool test rules alerts_test.yml
#
# In each case "bad" has the fault for a while, and "good" only a harmless
# likeness of it: a restart that resets a counter, or a short outage.
rule_files: [alerts.yml]

tests:
  - name: DnscapdDown
    interval: 1m
    input_series:
      - series: up{job="dnscapd",instance="bad"}
        values: 1x9 0x9 1x9
      - series: up{job="dnscapd",instance="good"}
        values: 1x10 0 0 1x20
    alert_rule_test:
      - {alertname: DnscapdDown, eval_time: 11m}
      - alertname: DnscapdDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: dnscapd, instance: bad}
            exp_annotations: {summary: "The daemon at bad does not answer"}
      - {alertname: DnscapdDown, eval_time: 21m}

  - name: DnscapdInterfaceDown
    interval: 1m
    input_series:
      - series: dnscapd_interface_up{job="dnscapd",instance="bad",interface="eth0"}
        values: 1x9 0x9 1x9
      - series: dnscapd_interface_up{job="dnscapd",instance="good",interface="eth0"}
        values: 1x10 0 0 1x20
    alert_rule_test:
      - {alertname: DnscapdInterfaceDown, eval_time: 11m}
      - alertname: DnscapdInterfaceDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: dnscapd, instance: bad, interface: eth0}
            exp_annotations: {summary: "bad is not capturing on eth0"}
      - {alertname: DnscapdInterfaceDown, eval_time: 21m}

  - name: DnscapdKernelDrops
    interval: 1m
    input_series:
      - series: dnscapd_kernel_drops_total{job="dnscapd",instance="bad",interface="eth0"}
        values: 0x20 1x40
      - series: dnscapd_kernel_drops_total{job="dnscapd",instance="good",interface="eth0"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdKernelDrops, eval_time: 20m}
      - alertname: DnscapdKernelDrops
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad, interface: eth0}
            exp_annotations: {summary: "bad drops packets on eth0"}
      - {alertname: DnscapdKernelDrops, eval_time: 40m}

  - name: DnscapdDnstapDrops
    interval: 1m
    input_series:
      - series: dnscapd_dnstap_drops_total{job="dnscapd",instance="bad"}
        values: 0x20 1x40
      - series: dnscapd_dnstap_drops_total{job="dnscapd",instance="good"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdDnstapDrops, eval_time: 20m}
      - alertname: DnscapdDnstapDrops
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad}
            exp_annotations: {summary: "bad drops dnstap records"}
      - {alertname: DnscapdDnstapDrops, eval_time: 40m}

  - name: DnscapdDnstapNoSender
    interval: 1m
    input_series:
      - series: dnscapd_dnstap_listening{job="dnscapd",instance="bad"}
        values: 1x30
      - series: dnscapd_dnstap_connections{job="dnscapd",instance="bad"}
        values: 1x9 0x9 1x9
      - series: dnscapd_dnstap_listening{job="dnscapd",instance="good"}
        values: 1x30
      - series: dnscapd_dnstap_connections{job="dnscapd",instance="good"}
        values: 1x12 0 0 0 1x20
      - series: dnscapd_dnstap_listening{job="dnscapd",instance="packets"}
        values: 0x30
      - series: dnscapd_dnstap_connections{job="dnscapd",instance="packets"}
        values: 0x30
    alert_rule_test:
      - {alertname: DnscapdDnstapNoSender, eval_time: 14m}
      - alertname: DnscapdDnstapNoSender
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: dnscapd, instance: bad}
            exp_annotations: {summary: "No name server sends dnstap to bad"}
      - {alertname: DnscapdDnstapNoSender, eval_time: 21m}

  - name: DnscapdDnstapErrors
    interval: 1m
    input_series:
      - series: dnscapd_dnstap_errors_total{job="dnscapd",instance="bad"}
        values: 0x9 1x20
      - series: dnscapd_dnstap_errors_total{job="dnscapd",instance="good"}
        values: 3x9 0x20
    alert_rule_test:
      - {alertname: DnscapdDnstapErrors, eval_time: 9m}
      - alertname: DnscapdDnstapErrors
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad}
            exp_annotations: {summary: "bad refuses or ends dnstap connections"}
      - {alertname: DnscapdDnstapErrors, eval_time: 21m}

  - name: DnscapdZoneOutcomeJump
    interval: 1m
    input_series:
      - series: dnscapd_zone_items_total{job="dnscapd",instance="bad",zone="example.org",outcome="NOERROR"}
        values: 0+600x130
      - series: dnscapd_zone_items_total{job="dnscapd",instance="bad",zone="example.org",outcome="NXDOMAIN"}
        values: 0+60x90 6600+1200x9 17460+60x30
      - series: dnscapd_zone_items_total{job="dnscapd",instance="bad",zone="idle.example",outcome="unanswered"}
        values: 0x90 600+600x9 6000x30
      # A share that is always high, traffic that grows evenly, and a jump of a few queries.
      - series: dnscapd_zone_items_total{job="dnscapd",instance="good",zone="example.org",outcome="NOERROR"}
        values: 0+600x90 60000+6000x40
      - series: dnscapd_zone_items_total{job="dnscapd",instance="good",zone="example.org",outcome="NXDOMAIN"}
        values: 0+600x90 60000+6000x40
      - series: dnscapd_zone_items_total{job="dnscapd",instance="good",zone="small.example",outcome="NOERROR"}
        values: 0+5x130
      - series: dnscapd_zone_items_total{job="dnscapd",instance="good",zone="small.example",outcome="NXDOMAIN"}
        values: 0x90 30+30x40
    alert_rule_test:
      - {alertname: DnscapdZoneOutcomeJump, eval_time: 90m}
      - alertname: DnscapdZoneOutcomeJump
        eval_time: 97m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad, zone: example.org, outcome: NXDOMAIN}
            exp_annotations: {summary: "The share of NXDOMAIN has jumped for the zone example.org at bad"}
          - exp_labels: {severity: warning, job: dnscapd, instance: bad, zone: idle.example, outcome: unanswered}
            exp_annotations: {summary: "The share of unanswered has jumped for the zone idle.example at bad"}
      - {alertname: DnscapdZoneOutcomeJump, eval_time: 110m}

  - name: DnscapdEarlyTimeouts
    interval: 1m
    input_series:
      - series: dnscapd_matcher_early_timeouts_total{job="dnscapd",instance="bad"}
        values: 0x20 1x40
      - series: dnscapd_matcher_early_timeouts_total{job="dnscapd",instance="good"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdEarlyTimeouts, eval_time: 20m}
      - alertname: DnscapdEarlyTimeouts
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad}
            exp_annotations: {summary: "bad lacks the memory to wait for responses"}
      - {alertname: DnscapdEarlyTimeouts, eval_time: 40m}

  - name: DnscapdItemsLost
    interval: 1m
    input_series:
      - series: dnscapd_items_lost_total{job="dnscapd",instance="bad",kind="query_response",reason="disk_full"}
        values: 0x20 1x40
      - series: dnscapd_items_lost_total{job="dnscapd",instance="good",kind="query_response",reason="disk_full"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdItemsLost, eval_time: 20m}
      - alertname: DnscapdItemsLost
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, job: dnscapd, instance: bad, kind: query_response, reason: disk_full}
            exp_annotations: {summary: "bad loses query_response items (disk_full)"}
      - {alertname: DnscapdItemsLost, eval_time: 40m}

  - name: DnscapdPcapngPacketsLost
    interval: 1m
    input_series:
      - series: dnscapd_pcapng_packets_lost_total{job="dnscapd",instance="bad",reason="overload"}
        values: 0x20 1x40
      - series: dnscapd_pcapng_packets_lost_total{job="dnscapd",instance="good",reason="overload"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdPcapngPacketsLost, eval_time: 20m}
      - alertname: DnscapdPcapngPacketsLost
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad, reason: overload}
            exp_annotations: {summary: "bad leaves packets out of pcapng files (overload)"}
      - {alertname: DnscapdPcapngPacketsLost, eval_time: 40m}

  - name: DnscapdWriteErrors
    interval: 1m
    input_series:
      - series: dnscapd_write_errors_total{job="dnscapd",instance="bad",output="cdns"}
        values: 0x20 1x40
      - series: dnscapd_write_errors_total{job="dnscapd",instance="good",output="cdns"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdWriteErrors, eval_time: 20m}
      - alertname: DnscapdWriteErrors
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, job: dnscapd, instance: bad, output: cdns}
            exp_annotations: {summary: "bad fails to write cdns files"}
      - {alertname: DnscapdWriteErrors, eval_time: 40m}

  - name: DnscapdFilesStale
    interval: 1m
    input_series:
      - series: dnscapd_last_write_timestamp_seconds{job="dnscapd",instance="bad",output="cdns"}
        values: 0+60x10 600x29 2400x9
      - series: dnscapd_last_write_timestamp_seconds{job="dnscapd",instance="good",output="cdns"}
        values: 0x4 300+60x55
    alert_rule_test:
      - {alertname: DnscapdFilesStale, eval_time: 30m}
      - alertname: DnscapdFilesStale
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: critical, job: dnscapd, instance: bad, output: cdns}
            exp_annotations: {summary: "bad has stopped writing C-DNS"}
      - {alertname: DnscapdFilesStale, eval_time: 42m}

  - name: DnscapdOnCloseFailing
    interval: 1m
    input_series:
      - series: dnscapd_on_close_failures_total{job="dnscapd",instance="bad",output="cdns"}
        values: 0x20 1x40
      - series: dnscapd_on_close_failures_total{job="dnscapd",instance="good",output="cdns"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdOnCloseFailing, eval_time: 20m}
      - alertname: DnscapdOnCloseFailing
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad, output: cdns}
            exp_annotations: {summary: "on_close fails for cdns files at bad"}
      - {alertname: DnscapdOnCloseFailing, eval_time: 40m}

  - name: DnscapdCaptureLooksWrong
    interval: 1m
    input_series:
      - series: dnscapd_suspicion{job="dnscapd",instance="bad",kind="one_sided"}
        values: 0x19 1x19 0x19
      - series: dnscapd_suspicion{job="dnscapd",instance="bad",kind="drops"}
        values: 1x59
      - series: dnscapd_suspicion{job="dnscapd",instance="good",kind="late_responses"}
        values: 0x24 1x1 0x32
    alert_rule_test:
      - {alertname: DnscapdCaptureLooksWrong, eval_time: 28m}
      - alertname: DnscapdCaptureLooksWrong
        eval_time: 32m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad, kind: one_sided}
            exp_annotations: {summary: "The capture at bad looks wrong (one_sided)"}
      - {alertname: DnscapdCaptureLooksWrong, eval_time: 47m}

  - name: DnscapdReloadFailed
    interval: 1m
    input_series:
      - series: dnscapd_config_reload_success{job="dnscapd",instance="bad"}
        values: 1x9 0x9 1x9
      - series: dnscapd_config_reload_success{job="dnscapd",instance="good"}
        values: 1x12 0x3 1x20
    alert_rule_test:
      - {alertname: DnscapdReloadFailed, eval_time: 14m}
      - alertname: DnscapdReloadFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd, instance: bad}
            exp_annotations: {summary: "bad refused its new configuration"}
      - {alertname: DnscapdReloadFailed, eval_time: 21m}

  - name: DnscapdShipperDown
    interval: 1m
    input_series:
      - series: up{job="dnscapd-ship",instance="bad"}
        values: 1x9 0x19 1x9
      - series: up{job="dnscapd-ship",instance="good"}
        values: 1x19 0x7 1x20
    alert_rule_test:
      - {alertname: DnscapdShipperDown, eval_time: 24m}
      - alertname: DnscapdShipperDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd-ship, instance: bad}
            exp_annotations: {summary: "The shipper at bad does not answer"}
      - {alertname: DnscapdShipperDown, eval_time: 31m}

  - name: DnscapdShipBacklog
    interval: 1m
    input_series:
      - series: dnscapd_ship_backlog_oldest_timestamp_seconds{job="dnscapd-ship",instance="bad",destination="s3"}
        values: 0x9 600x69 0x9
      - series: dnscapd_ship_backlog_oldest_timestamp_seconds{job="dnscapd-ship",instance="good",destination="s3"}
        values: 0x90
    alert_rule_test:
      - {alertname: DnscapdShipBacklog, eval_time: 75m}
      - alertname: DnscapdShipBacklog
        eval_time: 76m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd-ship, instance: bad, destination: s3}
            exp_annotations: {summary: "Files at bad have waited over an hour for s3"}
      - {alertname: DnscapdShipBacklog, eval_time: 81m}

  - name: DnscapdShipDamagedFiles
    interval: 1m
    input_series:
      - series: dnscapd_ship_damaged_files{job="dnscapd-ship",instance="bad",destination="s3"}
        values: 0x9 2x9 0x9
      - series: dnscapd_ship_damaged_files{job="dnscapd-ship",instance="good",destination="s3"}
        values: 0x12 1x3 0x20
    alert_rule_test:
      - {alertname: DnscapdShipDamagedFiles, eval_time: 14m}
      - alertname: DnscapdShipDamagedFiles
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd-ship, instance: bad, destination: s3}
            exp_annotations: {summary: "Damaged files at bad cannot go to s3"}
      - {alertname: DnscapdShipDamagedFiles, eval_time: 21m}

  - name: DnscapdShipSkippedFiles
    interval: 1m
    input_series:
      - series: dnscapd_ship_skipped_files_total{job="dnscapd-ship",instance="bad",destination="s3",reason="deleted"}
        values: 0x20 1x40
      - series: dnscapd_ship_skipped_files_total{job="dnscapd-ship",instance="good",destination="s3",reason="deleted"}
        values: 7x21 0x39
    alert_rule_test:
      - {alertname: DnscapdShipSkippedFiles, eval_time: 20m}
      - alertname: DnscapdShipSkippedFiles
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, job: dnscapd-ship, instance: bad, destination: s3, reason: deleted}
            exp_annotations: {summary: "bad gave up on files for s3 (deleted)"}
      - {alertname: DnscapdShipSkippedFiles, eval_time: 40m}
