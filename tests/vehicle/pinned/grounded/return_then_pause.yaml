# A return ends the survey before the arming, just before a pause would have cancelled the start.
seed: 100925
mission:
  area:
    polygon_m:
    - [-10.85, 19.08]
    - [1.66, 64.52]
    - [-47.23, 79.02]
    - [-53.95, 26.42]
    - [-86.62, -10.58]
    - [-68.44, -21.55]
    - [-16.27, -24.78]
    - [-8.43, -4.81]
  no_fly:
  - polygon_m:
    - [-4.58, -4.44]
    - [-11.54, -0.2]
    - [-16.47, -16.12]
    - [-7.84, -15.19]
    height_m: 15.35
  - polygon_m:
    - [-15.48, 26.98]
    - [-20.27, 33.9]
    - [-30.05, 26.29]
    - [-23.89, 12.63]
    - [-12.02, 16.93]
    height_m: 14.08
  - polygon_m:
    - [-48.91, 3.59]
    - [-53.92, 4.77]
    - [-65.15, 3.12]
    - [-59.44, -4.8]
    - [-54.14, -6.47]
    - [-50.12, -2.91]
    height_m: 27.77
  altitude_m: [26.0, 20.0, 8.0]
  speed_mps: 4.01
  cell_m: 7.0
  budget: {distance_m: 312.1}
  estimator: kriging
  planner: max_uncertainty
  sensor: simulated
  seed: 614
  transmitters:
    listed:
    - {x_m: -27.81, y_m: 27.46, keep_out_m: 3.36}
setup:
  version: [1, 14]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3}
  wind_mps: [-0.01, 0.03]
  seed: 100925
orders:
- [16.89, return]
arms: false
resumes: true
place: [56.07, -112.81]
cancel: {after_s: 0.29, since: setpoints}
hills:
  cell_m: 10.0
  slope: [0.25, -0.04]
  bumps_m:
  - [21.71, -72.15, -18.13, 21.77]
  - [17.25, 68.73, 9.19, 37.97]
  cliff_bearing_rad: 0.19
  cliff_away_m: 26.87
  elevation_m: 2850.02
