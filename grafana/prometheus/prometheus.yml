global:
  scrape_interval: 1s
  scrape_timeout: 1s
  evaluation_interval: 1s

rule_files: [alerts.yml]

scrape_configs:
  # `testbed up`, and `testbed proxy --metrics`.
  - job_name: testbed
    file_sd_configs:
      - files: [targets/testbed.yml]

  # What `testbed nightly --pushgateway` last pushed. It changes once a night.
  - job_name: pushgateway
    scrape_interval: 5s
    honor_labels: true
    file_sd_configs:
      - files: [targets/pushgateway.yml]
