# The pilot leaves it low outside the geofence, behind a tall building, and the operator resumes.
seed: 2064
mission:
  area:
    polygon_m:
    - [40.99, 22.7]
    - [-14.97, 33.12]
    - [-58.27, 48.67]
    - [-70.9, 26.75]
    - [-34.09, -16.13]
    - [-15.09, -19.34]
    - [25.15, -22.99]
  no_fly:
  - polygon_m:
    - [-39.83, -18.99]
    - [-47.78, -9.23]
    - [-52.58, -19.0]
    - [-55.93, -27.87]
    - [-48.51, -26.2]
    - [-43.13, -26.33]
    height_m: 36.78
  - polygon_m:
    - [0.31, 27.49]
    - [-8.17, 27.22]
    - [-15.67, 29.58]
    - [-16.06, 21.15]
    - [-11.52, 12.76]
    - [-3.01, 16.72]
  - polygon_m:
    - [-22.2, 27.13]
    - [-25.56, 30.78]
    - [-32.08, 28.05]
    - [-34.07, 18.04]
    - [-25.37, 14.4]
    - [-18.66, 15.7]
  clearance_m: 5.0
  altitude_m: [20.0]
  speed_mps: 3.3
  cell_m: 7.0
  budget: {distance_m: 309.11}
  estimator: kriging
  planner: lawnmower
  sensor: simulated
  seed: 554
  transmitters:
    listed:
    - {x_m: 5.49, y_m: -11.74}
setup:
  version: [1, 14]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3}
  wind_mps: [-0.54, 6.12]
  seed: 2064
orders:
- [129.89, pause]
resumes: true
node: pose
place: [-27.32, 156.53]
takeovers:
- after_s: 12.32
  to_m: [-59.09, -21.79]
  height_m: 3.08
- after_s: 2.01
  to_m: [-38.14, -13.65]
  height_m: 2.73
