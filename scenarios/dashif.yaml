# yaml-language-server: $schema=scenario.schema.json
# BOLA-U and BOLA-O over all twelve DASH-IF profiles, on ten minutes of the built-in video.
network: dashif
abr: [bola-u, bola-o]
