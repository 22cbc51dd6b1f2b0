format: 4
network: network
seed: 1
years: 1000
description: morning, as it stands after 2 h.
starts_on: thursday
protection: {power: as-listed, gas: every-branch}
switching: {by_crew: true}
crews:
- name: line
  skills: [power]
  depot: station
  speed_km_h: 20.0
  work_limit_h: 6.0
  rest_h: 4.0
- name: gas
  skills: [gas]
- name: haul
  skills: [mobile]
  call_out_h: 1.5
policy: greedy
hours: 28.0
start_h: 297.0
clock: '2026-01-13T09:00:00'
mobile:
- {name: set, capacity_mw: 1.0, fuel_mwh: 9.0, cost_per_h: 50.0}
events:
- {component: ab, repair_h: 5.425, crew: line, found: true, ago_h: 2.0}
- {component: main, repair_h: 1.0, crew: gas, found: true, ago_h: 2.0}
- {component: supply, at_h: 18.0, lasts_h: 0.5}
present:
  open:
  - {branch: ab, node: a, by: crew, cause: ab}
  - {branch: main, node: gate, by: protection, cause: main}
  crews:
    line: {at: ab, worked_h: 2.0}
    gas: {at: main}
    haul: {at: b}
  tasks:
  - {task: shut_off, site: flats, ago_h: 2.0, customers: 12, batch: 2}
  - {task: connect, site: set, node: b, ago_h: 2.0, crew: haul, left_h: 0.5}
  unlit: [flats]
  plan:
    gas: [main, shut off flats, relight flats]
    haul: [connect set at b]
    line: [ab]
restore:
  against: []
