# A link that loses and delays setpoints slows the way home, and the reserve must still be left.
seed: 2089
mission:
  area:
    polygon_m:
    - [64.56, -8.89]
    - [56.04, 11.64]
    - [17.77, 23.23]
    - [-10.49, 3.45]
    - [-18.72, -10.59]
    - [-56.23, -19.78]
    - [-24.38, -36.71]
    - [-23.12, -81.36]
    - [5.36, -82.55]
    - [29.39, -67.23]
    - [31.28, -38.35]
  no_fly:
  - polygon_m:
    - [27.3, -20.29]
    - [17.72, -14.08]
    - [11.21, -21.77]
    - [11.79, -26.84]
    - [12.66, -33.3]
    - [20.03, -26.78]
    height_m: 17.54
  altitude_m: [20.0]
  speed_mps: 6.09
  cell_m: 7.0
  budget: {flights: 1}
  estimator: kriging
  planner: random
  sensor: simulated
  seed: 603
  endurance_s: 182.0
setup:
  version: [1, 16]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3, COM_FLTT_LOW_ACT: 0}
  wind_mps: [4.98, -2.84]
  battery_s: 182.0
  seed: 2089
arms: false
resumes: true
bad_link: true
node: rss_sensor
place: [-50.46, 42.75]
cancel: {after_s: 0.09, since: setpoints}
plans_battery: true
