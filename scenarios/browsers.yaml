# yaml-language-server: $schema=scenario.schema.json
# dash.js's BOLA beside ours, over one lap of DASH-IF profile 7.
# It needs Chromium, the players and a real stream: docs/real-players.md has the commands.
video: stream/manifest.mpd
network: dashif-7
abr:
  - { name: dashjs, rule: bola }
  - bola-u
  - bola-e
  # dash.js limits an up-switch to its throughput estimate, and so does this.
  - { name: bola-e, anti_oscillation: true }
