# Judges the default branch against its history each night. See docs/nightly.md.
name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
    inputs:
      accept:
        description: Make this run the baseline
        type: boolean
        default: false

permissions:
  contents: read

# Each night builds on the history that the last one saved.
concurrency: nightly

jobs:
  nightly:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      - name: Build
        run: |
          rustup toolchain install stable --profile minimal
          cargo +stable build --release --locked -p abr-testbed

      # A cache entry cannot change, so each night saves a new one and restores the newest.
      - name: Restore the history
        id: history
        uses: actions/cache/restore@v4
        with:
          path: history
          key: nightly-history-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: nightly-history-

      - name: Say if the history is new
        if: steps.history.outputs.cache-matched-key == ''
        run: echo "::warning::No history was found, so this night is compared with nothing"

      - name: Run and compare
        env:
          ACCEPT: ${{ inputs.accept && '--accept' || '' }}
          TESTBED_PUSHGATEWAY: ${{ secrets.TESTBED_PUSHGATEWAY }}
        run: |
          # Without this link, a night that breaks off cannot pass for the one before it.
          rm -f history/latest
          target/release/testbed nightly scenarios/nightly.yaml --history history $ACCEPT

      - name: Write the job summary
        id: summary
        if: ${{ !cancelled() }}
        run: |
          if [ -f history/latest/summary.md ]; then
            cat history/latest/summary.md >>"$GITHUB_STEP_SUMMARY"
            echo "night=history/$(readlink history/latest)" >>"$GITHUB_OUTPUT"
          fi

      - name: Save the history
        if: ${{ !cancelled() && steps.summary.outputs.night }}
        uses: actions/cache/save@v4
        with:
          path: history
          key: ${{ steps.history.outputs.cache-primary-key }}

      - name: Upload the trend page and tonight's run
        if: ${{ !cancelled() && steps.summary.outputs.night }}
        uses: actions/upload-artifact@v4
        with:
          name: nightly-${{ github.run_attempt }}
          path: |
            history/trend.html
            ${{ steps.summary.outputs.night }}
