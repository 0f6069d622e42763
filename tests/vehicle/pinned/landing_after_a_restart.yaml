# A node falls silent, the bridge is restarted, and the operator orders a landing.
seed: 22
mission:
  area:
    polygon_m:
    - [102.88, -29.09]
    - [73.23, 9.2]
    - [45.13, -8.6]
    - [2.4, 13.24]
    - [0.3, -8.58]
    - [8.98, -46.85]
    - [19.55, -53.35]
    - [38.33, -90.84]
    - [72.42, -67.62]
    - [100.27, -52.38]
  no_fly:
  - polygon_m:
    - [59.85, -35.01]
    - [51.56, -23.44]
    - [42.02, -29.33]
    - [41.57, -36.42]
    - [46.52, -41.8]
    - [57.49, -39.4]
  altitude_m: [8.0, 14.0]
  speed_mps: 3.25
  cell_m: 7.0
  budget: {distance_m: 282.95}
  estimator: auto
  planner: informative
  sensor: simulated
  seed: 429
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
  faults:
  - {kind: bridge_dies, at_s: 61.87, duration_s: 15.0}
  - {kind: node_silent, at_s: 46.61, duration_s: 2.0}
  wind_mps: [-2.6, -1.48]
  seed: 22
orders:
- [16.01, resume]
- [49.46, resume]
- [70.89, land]
- [117.4, resume]
arms: false
resumes: true
node: rss_sensor
place: [-36.37, -94.05]
