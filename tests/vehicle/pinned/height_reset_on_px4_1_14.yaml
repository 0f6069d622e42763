# The estimate of the height steps up and back, after a gap in the odometry.
seed: 28
mission:
  area:
    polygon_m:
    - [-9.82, -25.84]
    - [-40.86, 30.84]
    - [-55.47, -4.3]
    - [-98.75, -42.07]
    - [-48.13, -57.37]
    - [4.36, -79.8]
  no_fly:
  - polygon_m:
    - [-45.86, -22.79]
    - [-51.33, -12.54]
    - [-57.12, -22.02]
    - [-60.33, -29.32]
    - [-50.55, -29.6]
    - [-44.62, -30.74]
  - polygon_m:
    - [-12.7, -45.88]
    - [-21.22, -39.26]
    - [-27.31, -51.83]
    - [-22.78, -54.49]
    - [-14.92, -60.97]
  altitude_m: [8.0, 14.0]
  speed_mps: 7.39
  cell_m: 7.0
  budget: {distance_m: 315.6}
  estimator: auto
  planner: ucb
  sensor: simulated
  locate: {}
  seed: 235
setup:
  version: [1, 14]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3}
  faults:
  - {kind: height_reset, at_s: 30.05, duration_s: 0.5}
  - {kind: message_lost, at_s: 16.33, duration_s: 2.0, size: 331.0}
  wind_mps: [4.41, -3.36]
  seed: 28
arms: false
resumes: true
place: [-6.21, -26.45]
