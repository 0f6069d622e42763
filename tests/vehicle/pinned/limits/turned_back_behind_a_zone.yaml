# The tour goes round a zone, and the bridge turns it back half way, where the way home is longest.
seed: 100932
mission:
  area:
    polygon_m:
    - [-4.01, 48.63]
    - [-41.82, 55.67]
    - [-74.24, 58.94]
    - [-87.15, -12.79]
    - [-39.83, -0.67]
    - [-12.28, -12.94]
  no_fly:
  - polygon_m:
    - [-19.09, 13.31]
    - [-28.82, 14.7]
    - [-38.21, 14.9]
    - [-32.39, -1.63]
    - [-23.36, -0.17]
    height_m: 32.78
  - polygon_m:
    - [-8.33, -5.22]
    - [-9.19, -9.12]
    - [4.47, -12.16]
    - [5.33, -8.26]
    height_m: 3.57
  clearance_m: 5.0
  altitude_m: [26.0]
  speed_mps: 3.69
  cell_m: 7.0
  budget: {flights: 1}
  estimator: kriging
  planner: informative
  sensor: simulated
  seed: 928
  endurance_s: 229.0
  transmitters:
    listed:
    - {x_m: -57.18, y_m: 23.7, height_m: 21.8}
setup:
  version: [1, 18]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3, COM_FLTT_LOW_ACT: 0}
  wind_mps: [-5.94, 2.52]
  battery_s: 229.0
  seed: 100932
resumes: true
node: estimator
place: [36.46, -130.53]
plans_battery: true
