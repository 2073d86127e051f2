# yaml-language-server: $schema=scenario.schema.json
# BOLA-U and BOLA-O over one lap of DASH-IF profile 7: 9, 4, 2, 1, 2 and 4 Mbit/s, 30 s each.
network: dashif-7
duration: 180s
abr: [bola-u, bola-o]
