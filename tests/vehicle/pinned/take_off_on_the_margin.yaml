# The take-off point is 3 cm from the flyable space, and the way home from it must be empty for the tour to end.
seed: 100858
mission:
  area:
    polygon_m:
    - [0.59, 28.02]
    - [-12.9, 59.24]
    - [-56.92, 50.28]
    - [-97.66, 8.29]
    - [-55.55, -24.42]
    - [-16.14, -42.04]
    - [18.65, -7.06]
  no_fly:
  - polygon_m:
    - [-23.26, 20.61]
    - [-38.47, 23.84]
    - [-42.11, 17.26]
    - [-34.81, 15.41]
    height_m: 2.56
  altitude_m: [14.0, 8.0, 26.0]
  speed_mps: 4.18
  cell_m: 7.0
  budget: {flights: 1}
  estimator: kriging
  planner: informative
  sensor: simulated
  seed: 651
  endurance_s: 196.0
  transmitters:
    listed:
    - {x_m: -9.52, y_m: -0.22, height_m: 16.09}
    - {x_m: -48.22, y_m: 23.92, height_m: 2.92}
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
  faults:
  - {kind: message_lost, at_s: 68.08, duration_s: 15.0, size: 1.0}
  wind_mps: [6.92, -2.35]
  battery_s: 196.0
  seed: 100858
arms: false
resumes: true
place: [37.25, 56.11]
plans_battery: true
