# For `promtool test rules`.
rule_files: [../grafana/prometheus/alerts.yml]
evaluation_interval: 1s

tests:
  - interval: 1s
    input_series:
      - series: testbed_link_lag_seconds{scenario="late"}
        values: 0.2x20
      - series: testbed_link_lag_seconds{scenario="punctual"}
        values: 0.002x20
      - series: testbed_player_rebuffer_seconds_total{abr="a", network="n", session="0"}
        values: 0+1x20
      - series: testbed_player_rebuffer_seconds_total{abr="a", network="n"}
        values: 0+9x20
    alert_rule_test:
      - eval_time: 15s
        alertname: TestbedLagging
        exp_alerts:
          - exp_labels: { scenario: late, severity: warning }
            exp_annotations: { summary: late is not keeping time; lower --speed or --jobs }
      - eval_time: 15s
        alertname: TestbedRebuffering
        exp_alerts:
          - exp_labels: { abr: a, network: "n", session: "0", severity: info }
            exp_annotations: { summary: a is stalling on n }
