format: 4
network: network
seed: 1
years: 1000
description: Isolating before the repair, and a tank that is filled between two calls.
protection:
  power: as-listed
switching:
  by_crew: true
  isolate_first: true
crews:
- name: line
  depot: station
  speed_km_h: 30.0
policy: fifo
hours: 24.0
events:
- component: ab
  repair_h: 3.0
- component: bc
  at_h: 8.0
  repair_h: 3.0
restore:
  against: []
