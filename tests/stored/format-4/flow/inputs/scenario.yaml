format: 4
network: network
seed: 1
years: 30
encoding: cp1250
map:
  longitude: 22.9
  latitude: 51.3
workers: 1
protection:
  power: as-listed
flow:
  year: 1
  outages: []
