# The estimate of the height steps up just after GPS was lost.
seed: 31
mission:
  area:
    polygon_m:
    - [-18.08, -31.77]
    - [-47.47, -12.29]
    - [-104.6, -20.39]
    - [-65.43, -67.79]
    - [-15.54, -46.22]
  no_fly:
  - polygon_m:
    - [-56.07, -58.92]
    - [-66.39, -57.85]
    - [-69.54, -60.5]
    - [-67.13, -67.65]
    - [-62.16, -66.34]
  - polygon_m:
    - [-9.72, -23.37]
    - [-25.61, -28.19]
    - [-22.84, -32.97]
    - [-8.8, -40.49]
  - polygon_m:
    - [-22.39, -54.07]
    - [-28.89, -48.5]
    - [-40.09, -52.25]
    - [-37.63, -58.88]
    - [-33.13, -62.11]
    - [-23.97, -64.45]
  - polygon_m:
    - [-9.23, -56.09]
    - [-18.32, -53.39]
    - [-19.74, -63.83]
    - [-11.36, -67.34]
  altitude_m: [25.0]
  speed_mps: 6.48
  cell_m: 7.0
  budget: {distance_m: 173.91}
  estimator: auto
  planner: random
  sensor: simulated
  seed: 291
setup:
  version: [1, 15]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 4}
  faults:
  - {kind: height_reset, at_s: 32.38, duration_s: 8.0}
  - {kind: gps_lost, at_s: 31.68, duration_s: 0.5}
  wind_mps: [0.77, 0.55]
  seed: 31
arms: false
node: estimator
place: [-0.22, 103.84]
