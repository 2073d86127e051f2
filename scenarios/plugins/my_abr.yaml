# yaml-language-server: $schema=../scenario.schema.json
# A Python plug-in beside the built-in algorithm that it copies. Their results are the same.
network: dashif
abr:
  - elastic
  - { name: external, label: my-abr, command: [python3, my_abr.py] }
