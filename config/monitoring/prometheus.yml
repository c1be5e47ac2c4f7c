# Scrapes gpsdod and evaluates its alerts. The rules expect this job name.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: gpsdod
    static_configs:
      # A target for each clock. A daemon on another host needs web.address set.
      - targets: ["127.0.0.1:9575"]
