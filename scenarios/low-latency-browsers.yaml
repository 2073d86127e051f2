# yaml-language-server: $schema=scenario.schema.json
# dash.js's LoL+ beside ours, on a real live stream with the Twitch challenge's ladder and networks.
# It needs Chromium and the players (docs/real-players.md), and a stream in chunks of one frame:
#
#   mkdir -p scenarios/stream/twitch
#   ffmpeg -loglevel error -f lavfi -i testsrc2=size=256x144:rate=30:duration=30 \
#     -map 0 -map 0 -map 0 -c:v libx264 -preset ultrafast -tune zerolatency -g 15 -x264-params filler=1 \
#     -b:v:0 200k  -maxrate:v:0 200k  -bufsize:v:0 100k \
#     -b:v:1 600k  -maxrate:v:1 600k  -bufsize:v:1 300k \
#     -b:v:2 1000k -maxrate:v:2 1000k -bufsize:v:2 500k \
#     -f dash -seg_duration 0.5 -frag_type every_frame -adaptation_sets id=0,streams=v \
#     scenarios/stream/twitch/manifest.mpd
video: stream/twitch/manifest.mpd
live: { target_latency: 1.5s, chunk: 33ms }
duration: 150s
network: twitch
abr:
  - { name: dashjs, rule: lol-plus }
  - lol-plus
