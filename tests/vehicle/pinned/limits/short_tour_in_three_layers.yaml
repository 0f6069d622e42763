# The forecast is 19% longer than this tour of 350 m, which lands with charge to spare.
seed: 100894
mission:
  area:
    polygon_m:
    - [29.49, 19.92]
    - [-1.92, 53.8]
    - [-26.06, 28.59]
    - [-71.34, 10.77]
    - [-66.76, -16.6]
    - [-48.66, -57.57]
    - [-16.68, -57.43]
    - [2.06, -21.42]
  no_fly:
  - polygon_m:
    - [-30.37, -5.01]
    - [-39.25, 2.6]
    - [-45.01, -3.0]
    - [-46.57, -7.9]
    - [-40.27, -15.16]
    - [-27.77, -11.85]
  - polygon_m:
    - [-4.54, -23.24]
    - [-16.78, -20.09]
    - [-18.18, -26.21]
    - [-6.13, -35.28]
    height_m: 10.25
  - polygon_m:
    - [-28.91, -21.9]
    - [-39.49, -17.57]
    - [-45.51, -23.5]
    - [-43.75, -35.34]
    - [-32.76, -32.56]
    height_m: 28.22
  - polygon_m:
    - [-12.5, 9.11]
    - [-22.54, 8.12]
    - [-28.82, 7.23]
    - [-27.75, 0.67]
    - [-26.73, -2.63]
    - [-17.11, -0.0]
    height_m: 1.83
  clearance_m: 5.0
  altitude_m: [14.0, 26.0, 8.0]
  speed_mps: 5.57
  cell_m: 7.0
  budget: {flights: 1}
  estimator: kriging
  planner: informative
  sensor: simulated
  seed: 821
  endurance_s: 198.0
  transmitters:
    listed:
    - {x_m: -23.71, y_m: -17.01, height_m: 15.52, keep_out_m: 11.72}
    - {x_m: -13.83, y_m: 15.97, height_m: 2.97}
setup:
  version: [1, 15]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3, COM_FLTT_LOW_ACT: 0}
  wind_mps: [1.7, -0.62]
  battery_s: 198.0
  seed: 100894
resumes: true
node: rss_sensor
place: [-21.42, -151.37]
plans_battery: true
