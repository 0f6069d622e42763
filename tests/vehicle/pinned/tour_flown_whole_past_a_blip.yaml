# A silence too short to matter leaves a tour that is flown whole complete.
seed: 100372
mission:
  area:
    polygon_m:
    - [59.06, 44.75]
    - [32.24, 92.85]
    - [-24.42, 19.5]
    - [25.5, 10.46]
    - [73.51, -3.41]
  no_fly:
  - polygon_m:
    - [65.0, 62.81]
    - [53.37, 62.49]
    - [52.95, 51.35]
    - [61.57, 54.09]
    height_m: 2.14
  clearance_m: 5.0
  altitude_m: [8.0]
  speed_mps: 3.51
  cell_m: 7.0
  budget: {flights: 1}
  estimator: kriging
  planner: lawnmower
  sensor: simulated
  seed: 231
  endurance_s: 238.0
setup:
  version: [1, 15]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 4}
  faults:
  - {kind: node_silent, at_s: 48.67, duration_s: 2.0}
  wind_mps: [-4.16, -3.53]
  battery_s: 238.0
  seed: 100372
arms: false
resumes: true
place: [-25.76, -20.07]
plans_battery: true
hills:
  cell_m: 10.0
  slope: [0.04, -0.29]
  bumps_m:
  - [-52.03, 59.26, 1.17, 34.98]
  cliff_bearing_rad: 3.32
  cliff_away_m: 43.86
  elevation_m: 195.99
