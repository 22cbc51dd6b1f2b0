format: 2
description: Dai's week. Hub 1's boiler runs at half its capacity, and must be taken out within 16 h.
network: ../networks/ies33
seed: 1
physics: {power: distflow, gas: lacey}
hours: 168
policy: optimal
events:
  - {component: gas-boiler, at_h: 0, state: derated}
