groups:
  - name: testbed
    rules:
      # Series with no session are the totals of ended sessions, which jump as each one ends.
      - alert: TestbedRebuffering
        expr: rate(testbed_player_rebuffer_seconds_total{session!=""}[10s]) > 0.05
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.abr }} is stalling on {{ $labels.network }}"

      - alert: TestbedLagging
        expr: max by (scenario) (testbed_link_lag_seconds) > 0.1
        for: 5s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.scenario }} is not keeping time; lower --speed or --jobs"

      - alert: TestbedNightlyFailed
        expr: testbed_result_passed == 0
        labels:
          severity: warning
        annotations:
          summary: "The last nightly run of {{ $labels.scenario }} did not pass"
