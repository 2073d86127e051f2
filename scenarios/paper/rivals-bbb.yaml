# yaml-language-server: $schema=../scenario.schema.json
# BOLA against ELASTIC, PANDA, RobustMPC and Pensieve, on Big Buck Bunny.
# Needs `testbed fetch bbb-measured` and `testbed fetch hsdpa`.
video: bbb-measured
duration: 30m
network: [dashif, hsdpa]
abr:
  - bola-o
  - bola-u
  - { name: elastic, max_buffer: 60s } # It aims at 15 s, and swings above 25 s.
  - { name: panda, max_buffer: 60s } # It aims at 26 s or more.
  - robust-mpc
  - pensieve
max_buffer: 25s
