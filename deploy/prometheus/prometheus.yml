global:
  # Short enough to see each interval of a simulated clock.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: reefdispatch
    file_sd_configs:
      - files: [targets.yml]
