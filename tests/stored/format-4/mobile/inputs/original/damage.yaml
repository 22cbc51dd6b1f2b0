format: 4
extends: today.yaml
hours: 24
policy: greedy
optimal: {foresight: false}
crews: [{name: line, count: 3, depot: station, speed_km_h: 30}]
mobile: [{name: diesel, capacity_mw: 1, cost_per_h: 100}]
present: {open: [{branch: east, node: station}]}
events:
  - {component: east, repair_h: 5, found: true, ago_h: 0.5, switch_in_h: 0.5, review_in_h: 20}
  - {component: tie, state: maintenance, repair_h: 3, taken_out: true}
