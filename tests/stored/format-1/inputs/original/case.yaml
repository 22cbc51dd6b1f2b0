network: net
format: 1
description: Every table of format 1.
seed: 4
years: 3
physics:
  power: distflow
  gas: weymouth
  heat: losses
policy: greedy
preemption: true
hours: 48
crews:
- name: works
  count: 2
  depot: sub
  speed_km_h: 30
  call_out_h: 0.5
  shift:
    start_h: 6
    hours: 16
    days:
    - 1
    - 2
    - 3
    - 4
    - 5
    - 6
  cost_per_year: 1000
events:
- component: line
  repair_h: 4
- component: chp
  state: derated
  at_h: 2
placement:
  discount_rate: 0.05
  candidates:
  - nodes:
    - town
    energy_mwh: 2
    power_mw: 1
    cost: 1000000.0
    lifetime_years: 15
storm:
  wind_m_s:
  - 25
  - 45
  fragility:
    line:
      critical_m_s: 30
      collapse_m_s: 60
