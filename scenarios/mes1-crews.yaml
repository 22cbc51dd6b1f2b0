format: 1
description: mes1 with four crews for all its plant, lines and pipes, so that faults queue.
network: ../networks/mes1
seed: 1
years: 200
physics: {power: dc}
# The crews and their cost are assumed.
crews:
  - {name: crew, count: 4, call_out_h: 1, cost_per_year: 2.0e6}
