# yaml-language-server: $schema=../scenario.schema.json
# BOLA-O and BOLA-U against the offline bound, on the DASH-IF profiles and the 3G traces.
# Needs `testbed fetch bbb-measured` and `testbed fetch hsdpa`.
video: bbb-measured
duration: 30m
network: [dashif, hsdpa]
abr: [bola-o, bola-u]
max_buffer: 25s
optimal: true
