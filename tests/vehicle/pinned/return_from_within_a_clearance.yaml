# A pilot leaves it low within the clearance of a zone, and a Return comes just after the resume.
seed: 50259
mission:
  area:
    polygon_m:
    - [38.01, 52.78]
    - [41.22, 76.78]
    - [2.23, 62.06]
    - [-29.63, 91.91]
    - [-50.98, 70.1]
    - [-29.45, 40.88]
    - [-40.85, 6.38]
    - [-26.81, -13.36]
    - [4.39, -6.11]
    - [15.57, 7.1]
    - [36.14, 26.52]
  no_fly:
  - polygon_m:
    - [-16.52, 35.26]
    - [-29.32, 41.0]
    - [-35.62, 33.33]
    - [-20.96, 30.38]
  - polygon_m:
    - [-22.99, 47.65]
    - [-36.11, 53.14]
    - [-31.17, 42.93]
    - [-25.43, 39.33]
  - polygon_m:
    - [22.61, 60.16]
    - [12.88, 62.82]
    - [11.25, 54.87]
    - [14.54, 50.31]
    - [18.79, 49.07]
    height_m: 35.64
  clearance_m: 5.0
  altitude_m: [26.0, 20.0]
  speed_mps: 7.1
  cell_m: 7.0
  budget: {distance_m: 143.91}
  estimator: kriging
  planner: informative
  sensor: simulated
  seed: 798
setup:
  version: [1, 16]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3}
  faults:
  - {kind: height_reset, at_s: 64.85, duration_s: 8.0}
  - {kind: return, at_s: 66.81, duration_s: 1000.0}
  wind_mps: [-3.4, -5.04]
  seed: 50259
orders:
- [117.55, start]
resumes: true
node: recorder
place: [48.97, -65.84]
takeovers:
- after_s: 24.33
  to_m: [17.42, 64.71]
  height_m: 2.59
- after_s: 0.71
  to_m: [16.31, 45.14]
  height_m: 3.76
