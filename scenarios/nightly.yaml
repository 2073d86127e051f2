# yaml-language-server: $schema=scenario.schema.json
# A regression suite for `testbed nightly`: BOLA-U and BOLA-O over the twelve DASH-IF profiles and
# twenty synthetic 3G traces. It needs no download.
network:
  - dashif
  - { trace: synthetic-3g, count: 20 }
abr: [bola-u, bola-o]
expect:
  - { network: dashif-*, rebuffer_ratio: { max: 1% }, startup_s: { max: 2s } }
  - { network: dashif-*, of: mean, bitrate_kbps: { min: 2Mbps } }
  - { network: synthetic-3g*, of: mean, rebuffer_ratio: { max: 2% } }
