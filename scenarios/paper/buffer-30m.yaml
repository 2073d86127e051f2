# yaml-language-server: $schema=../scenario.schema.json
# Utility against buffer size for 30 minutes of video, beside the offline bound.
# Needs `testbed fetch bbb-measured`, or `--set video=bbb` for synthetic sizes.
video: bbb-measured
duration: 30m
network: dashif-1
abr: [bola-basic, bola-finite, bola-u]
max_buffer: [10s, 25s, 60s, 120s]
optimal: true
