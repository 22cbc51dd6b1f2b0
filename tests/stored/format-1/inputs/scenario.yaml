format: 1
network: network
seed: 4
years: 3
description: Every table of format 1.
physics:
  power: distflow
  gas: weymouth
  heat: losses
crews:
- name: works
  count: 2
  depot: sub
  speed_km_h: 30.0
  call_out_h: 0.5
  shift:
    start_h: 6.0
    hours: 16.0
    days:
    - 1
    - 2
    - 3
    - 4
    - 5
    - 6
  cost_per_year: 1000.0
policy: greedy
preemption: true
hours: 48.0
events:
- component: line
  repair_h: 4.0
- component: chp
  at_h: 2.0
  state: derated
placement:
  discount_rate: 0.05
  candidates:
  - nodes:
    - town
    energy_mwh: 2.0
    power_mw: 1.0
    cost: 1000000.0
    lifetime_years: 15.0
storm:
  wind_m_s:
  - 25.0
  - 45.0
  fragility:
    line:
      critical_m_s: 30.0
      collapse_m_s: 60.0
