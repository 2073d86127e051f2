# yaml-language-server: $schema=../scenario.schema.json
# The paper's worked example: 99 s at five bitrates, with V = 0.93 and γp = 5.
# The paper only draws its network. These steps are ours, in the same shape: high, low, high.
video: example.json
network:
  label: high-low-high
  steps:
    - { duration: 45s, bandwidth: 4Mbps }
    - { duration: 30s, bandwidth: 1Mbps }
    - { duration: 45s, bandwidth: 4Mbps }
abr:
  - { name: bola-basic, label: bola-basic, v: 0.93 }
  - { name: bola-finite, label: bola-finite, v: 0.93 }
max_buffer: 30s # Out of the way: V alone stops downloads, at 22.03 s of buffer.
