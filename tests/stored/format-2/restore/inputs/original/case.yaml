network: net
years: 60
hours: 24
description: </script>
crews:
- name: <i>north
  depot: grid
  speed_km_h: 20
  cost_per_year: 9000.0
events:
- component: <img src=x onerror=alert(1)>
  repair_h: 4
- component: $Overhead line$ from the northern substation to the %{x} harbour
  at_h: 1
  repair_h: 5
- component: boiler
  at_h: 2
  repair_h: 3
placement:
  candidates:
  - nodes:
    - <b>Mill & Co</b>
    - =1+1
    energy_mwh: 6
    power_mw: 2
    cost: 900000.0
    lifetime_years: 15
  search:
    population: 6
    generations: 3
