# The heartbeat stops at the arming, the bridge dies, and a ground station selects Hold.
seed: 13
mission:
  area:
    polygon_m:
    - [26.25, 21.26]
    - [-18.66, 39.09]
    - [-42.99, 42.99]
    - [-49.34, 10.61]
    - [-33.92, -41.52]
    - [29.88, -7.18]
  no_fly:
  - polygon_m:
    - [-3.86, 34.39]
    - [-15.37, 34.54]
    - [-23.13, 24.43]
    - [-14.76, 17.84]
    - [-8.52, 19.9]
  - polygon_m:
    - [7.35, 31.97]
    - [-1.1, 31.3]
    - [-7.56, 25.55]
    - [-5.19, 17.5]
    - [10.04, 16.5]
  altitude_m: [8.0, 14.0]
  speed_mps: 6.38
  cell_m: 7.0
  budget: {distance_m: 260.85}
  estimator: auto
  planner: ucb
  sensor: simulated
  locate: {}
  seed: 300
setup:
  version: [1, 17]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3}
  faults:
  - {kind: message_lost, duration_s: 15.0, size: 0.0}
  - {kind: station_hold, at_s: 40.83, duration_s: 1000.0}
  - {kind: bridge_dies, at_s: 17.25, duration_s: 2.0}
  wind_mps: [3.81, 4.12]
  seed: 13
orders:
- [53.71, land]
- [58.04, start]
resumes: true
place: [-6.59, -88.67]
