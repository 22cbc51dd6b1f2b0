format: 4
network: network
seed: 1
years: 30
encoding: cp1250
map: {longitude: 22.9, latitude: 51.3}
workers: 1
protection: {power: as-listed}
crews:
- {name: line, count: 3, depot: station, speed_km_h: 30.0}
policy: greedy
optimal: {foresight: false}
hours: 24.0
mobile:
- {name: diesel, capacity_mw: 1.0, cost_per_h: 100.0}
events:
- {component: east, repair_h: 5.0, found: true, ago_h: 0.5, switch_in_h: 0.5, review_in_h: 20.0}
- {component: tie, repair_h: 3.0, state: maintenance, taken_out: true}
present:
  open:
  - {branch: east, node: station}
compare:
  policies: [greedy]
  mobile: [0, 1]
  per: damage
