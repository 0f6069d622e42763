# The estimate steps by 5 m with no notice, which is more than the clearance, and the link is too slow to stop in time.
seed: 100318
mission:
  area:
    polygon_m:
    - [28.21, -24.65]
    - [5.07, -11.15]
    - [-21.21, -17.42]
    - [-28.64, -55.06]
    - [-2.68, -83.24]
    - [30.9, -66.36]
  no_fly:
  - polygon_m:
    - [20.61, -52.63]
    - [12.99, -44.66]
    - [1.29, -49.56]
    - [-2.66, -60.83]
    - [9.43, -65.13]
    - [13.09, -62.0]
    height_m: 41.62
  altitude_m: [26.0]
  speed_mps: 4.73
  cell_m: 7.0
  budget: {distance_m: 314.99}
  estimator: kriging
  planner: lawnmower
  sensor: simulated
  seed: 312
  transmitters:
    listed:
    - {x_m: -7.36, y_m: -13.13, keep_out_m: 10.35}
setup:
  version: [1, 14]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 4}
  faults:
  - {kind: estimator_reset, at_s: 3.87, duration_s: 1000.0}
  wind_mps: [-3.33, -6.31]
  battery_s: 453.33
  battery_pct: 47.43
  seed: 100318
arms: false
resumes: true
bad_link: true
node: estimator
place: [-58.44, 121.01]
