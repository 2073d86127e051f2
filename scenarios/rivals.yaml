# yaml-language-server: $schema=scenario.schema.json
# BOLA and its rivals, on the DASH-IF profiles and ten synthetic 3G traces.
# All have the same 25 s buffer, though some were designed for more: see docs/algorithms.md.
network: [dashif, { trace: synthetic-3g, count: 10 }]
abr:
  - bola-u
  - bola-o
  - elastic
  - panda
  - mpc
  - robust-mpc
  - pensieve
  - festive
  - bba-0
  - bba-2
  - oboe
  - throughput
  - bola-e
  - dynamic
