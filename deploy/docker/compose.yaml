# Captures the host's DNS traffic, with Prometheus at http://127.0.0.1:9090:
#   docker compose -p dnscapd -f deploy/docker/compose.yaml up -d --build

services:
  dnscapd:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    network_mode: host
    cap_drop: [ALL]
    cap_add: [NET_RAW]
    read_only: true
    restart: unless-stopped
    # The name server comes first.
    cpu_shares: 512
    oom_score_adj: 500
    volumes:
      - ../package/dnscapd.yaml:/etc/dnscapd/dnscapd.yaml:ro
      - captures:/var/lib/dnscapd

  prometheus:
    image: docker.io/prom/prometheus:v2.42.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    # The daemon serves its metrics on the host's loopback interface.
    network_mode: host
    cap_drop: [ALL]
    restart: unless-stopped
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - metrics:/prometheus

volumes:
  captures:
  metrics:
