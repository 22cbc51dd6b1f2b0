format: 4
network: net
encoding: cp1250
years: 30
workers: 1
map: {longitude: 22.9, latitude: 51.3}
