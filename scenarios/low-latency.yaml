# yaml-language-server: $schema=scenario.schema.json
# The Twitch low-latency challenge: a live stream in chunks of one frame, over its five networks.
video: twitch
live: { target_latency: 1.5s, chunk: 33ms }
duration: 150s
network: twitch
abr: [l2a-ll, lol-plus, stallion, throughput]
