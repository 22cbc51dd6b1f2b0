format: 2
network: network
seed: 1
years: 10
description: umes with its CHP down all day.
hours: 24.0
events:
- component: chp
  at_h: 0.0
  repair_h: 24.0
runs: 2000
