format: 4
description: The same morning in the storm room, with a clock, a critical hospital, mobile generators, rest and relighting.
extends: town-field.yaml
# Every figure is assumed.
clock: 2026-01-13 07:00
hours: 60
change:
  hospital: {critical: true}
  carrier/gas: {relight_h: 0.15, shut_off_h: 0.05}
mobile:
  - {name: generator, count: 2, capacity_mw: 0.4, depot: substation, connect_h: 0.75, fuel_mwh: 4, cost_per_h: 120}
crews:
  - {name: lines-day, count: 2, skills: [power], depot: substation, speed_km_h: 35, work_limit_h: 16,
     shift: {start_h: 7, hours: 9, days: [1, 2, 3, 4, 5], overtime: true}}
  - {name: lines-on-call, skills: [power], depot: substation, speed_km_h: 35, call_out_h: 0.5, work_limit_h: 16}
  - {name: pipes-day, skills: [gas, heat], depot: plant-heat, speed_km_h: 25, work_limit_h: 16,
     shift: {start_h: 7, hours: 9, days: [1, 2, 3, 4, 5], overtime: true}}
  - {name: pipes-on-call, skills: [gas, heat], depot: plant-heat, speed_km_h: 25, call_out_h: 0.5, work_limit_h: 16}
  - {name: fitter, count: 16, skills: [relight], depot: plant-heat, speed_km_h: 25, work_limit_h: 14}
  - {name: haulier, skills: [mobile], depot: substation, speed_km_h: 25, call_out_h: 0.5, work_limit_h: 14}
