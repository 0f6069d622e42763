# An invented field on a hill, with a simulated radio. docs/guide/tutorial.md goes through it.
area: {file: field.kml}
origin: {lat: 47.397742, lon: 8.545594}
terrain: {file: hills.tif}
altitude_m: 30
speed_mps: 8
cell_m: 5
endurance_s: 480
budget: {flights: 2}
service_threshold_db: -88
transmitters: {file: masts.csv}
sensor:
  name: simulated
  noise_db: 1
  world:
    model: gudmundson
    frequency_hz: 1.8e+9
    exponent: 2.6
    transmitters: [{x_m: 120, y_m: 260, height_m: 12, power_db: 12}]
