# A search for two simulated transmitters in an invented field. docs/guide/hunt.md goes through it.
origin: {lat: 47.397742, lon: 8.545594}
area: {polygon_m: [[0, 0], [300, 0], [300, 300], [0, 300]]}
altitude_m: 10
speed_mps: 8
cell_m: 6
budget: {distance_m: 2000}
planner: {name: ucb}
sensor:
  name: simulated
  noise_db: 1
  world: {model: free_space, transmitters: [{x_m: 80, y_m: 210, z_m: 2}, {x_m: 240, y_m: 90, z_m: 2}]}
