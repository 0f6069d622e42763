# A field with two buildings and two simulated transmitters. Copy it to start a mission of your own.
origin: {lat: 47.397742, lon: 8.545594}
home_m: [4, 4]
area: {polygon_m: [[0, 0], [120, 0], [120, 60], [90, 93], [0, 93]]}
no_fly:
  - {polygon_m: [[30, 30], [48, 30], [48, 60], [30, 60]]}
  - {polygon_m: [[75, 15], [99, 15], [99, 27], [75, 27]]}
clearance_m: 3
altitude_m: 15
speed_mps: 5
cell_m: 3
service_threshold_db: -60
budget: {distance_m: 700}
sensor:
  name: simulated
  every_m: 3
  noise_db: 1
  world:
    model: gudmundson
    transmitters:
      - {x_m: 15, y_m: 75, z_m: 5}
      - {x_m: 100, y_m: 50, z_m: 5}
seed: 0
