# A ground station selects Return among zones.
seed: 38
mission:
  area:
    polygon_m:
    - [77.12, -4.62]
    - [26.41, 46.68]
    - [-9.45, 26.09]
    - [-47.77, 8.55]
    - [-3.48, -26.38]
    - [19.68, -48.8]
    - [43.63, -32.79]
  no_fly:
  - polygon_m:
    - [-0.84, 5.65]
    - [-17.29, 14.22]
    - [-16.98, 3.14]
    - [-7.8, -0.55]
  altitude_m: [25.0]
  speed_mps: 3.57
  cell_m: 7.0
  budget: {distance_m: 182.04}
  estimator: auto
  planner: max_uncertainty
  sensor: simulated
  seed: 88
setup:
  version: [1, 16]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3}
  faults:
  - {kind: return, at_s: 25.56, duration_s: 15.0}
  wind_mps: [2.2, 4.59]
  seed: 38
resumes: true
node: rss_sensor
place: [8.12, -70.49]
