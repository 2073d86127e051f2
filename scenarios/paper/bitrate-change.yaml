# yaml-language-server: $schema=../scenario.schema.json
# Oscillation: the mean change in bitrate between adjacent segments, as each limit is added.
# Needs `testbed fetch bbb-measured` and `testbed fetch hsdpa`.
video: bbb-measured
duration: 30m
network: [dashif, hsdpa]
abr: [bola-finite, bola-u, bola-o]
max_buffer: 25s
