# yaml-language-server: $schema=scenario.schema.json
# dash.js's BOLA beside ours, over one lap of DASH-IF profile 7.
# It needs Chromium, the players and a real stream: docs/real-players.md has the commands.
video: stream/manifest.mpd
network: dashif-7
abr:
  - { name: dashjs, rule: bola }
  - bola-u
  - bola-e
  # These two meet in the middle: ours with dash.js's caution, and dash.js with its buffer guard.
  - { name: bola-e, anti_oscillation: true }
  - name: dashjs
    label: dashjs-guarded
    rule: bola
    settings: { streaming: { abr: { rules: { insufficientBufferRule: { active: true } } } } }
