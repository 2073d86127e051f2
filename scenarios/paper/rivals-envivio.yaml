# yaml-language-server: $schema=../scenario.schema.json
# BOLA against ELASTIC, PANDA, RobustMPC and Pensieve, on Pensieve's video.
# Needs `testbed fetch hsdpa`. The sizes are synthetic; for the real ones, add
# `--set video=/path/to/envivio.json`.
video: envivio-synthetic.json
duration: 30m
network: [dashif, hsdpa]
abr:
  - bola-o
  - bola-u
  - { name: elastic, max_buffer: 60s } # It aims at 15 s, and swings above 25 s.
  - { name: panda, max_buffer: 60s } # It aims at 26 s or more.
  - robust-mpc
  - { name: pensieve, max_buffer: 60s } # The buffer that its weights for this ladder were trained with.
max_buffer: 25s
