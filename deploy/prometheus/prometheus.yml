# The alerts and the dashboard rely on these job names.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: dnscapd
    static_configs:
      - targets: ["127.0.0.1:9553"]

  # Remove this job if no shipper runs.
  - job_name: dnscapd-ship
    static_configs:
      - targets: ["127.0.0.1:9554"]
