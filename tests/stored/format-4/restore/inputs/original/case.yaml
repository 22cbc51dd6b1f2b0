format: 4
network: net
description: Isolating before the repair, and a tank that is filled between two calls.
hours: 24
switching: {by_crew: true, isolate_first: true}
crews: [{name: line, depot: station, speed_km_h: 30}]
events:
  - {component: ab, repair_h: 3}
  - {component: bc, at_h: 8, repair_h: 3}
