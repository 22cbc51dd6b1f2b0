format: 4
extends: today.yaml
scale: {loads: {demand_mw: 0.5}}
