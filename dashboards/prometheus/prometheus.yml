global:
  # A run lasts minutes, and the orchestrator waits for one more scrape before it ends.
  scrape_interval: 1s
  scrape_timeout: 1s

scrape_configs:
  - job_name: v2xlab
    static_configs:
      - targets: ["orchestrator:8750"]
