# yaml-language-server: $schema=scenario.schema.json
# BOLA-U and BOLA-O over ten synthetic 3G traces, which need no download.
# For real ones, run `testbed fetch hsdpa` and use `network: hsdpa`.
network: { trace: synthetic-3g, count: 10 }
abr: [bola-u, bola-o]
