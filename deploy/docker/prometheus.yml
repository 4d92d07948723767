# For compose.yaml, which runs no shipper and mounts alerts.yml beside this file.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: dnscapd
    static_configs:
      - targets: ["127.0.0.1:9553"]
