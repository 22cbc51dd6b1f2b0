format: 2
network: network
seed: 1
years: 60
description: </script>
crews:
- name: <i>north
  depot: grid
  speed_km_h: 20.0
  cost_per_year: 9000.0
policy: greedy
hours: 24.0
events:
- component: <img src=x onerror=alert(1)>
  repair_h: 4.0
- component: $Overhead line$ from the northern substation to the %{x} harbour
  at_h: 1.0
  repair_h: 5.0
- component: boiler
  at_h: 2.0
  repair_h: 3.0
placement:
  candidates:
  - nodes:
    - <b>Mill & Co</b>
    - =1+1
    energy_mwh: 6.0
    power_mw: 2.0
    cost: 900000.0
    lifetime_years: 15.0
  search:
    population: 6
    generations: 3
