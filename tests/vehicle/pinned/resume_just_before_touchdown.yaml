# A resume in the last metre of a failsafe landing would touch the ground under way.
seed: 100351
mission:
  area:
    polygon_m:
    - [16.55, 49.77]
    - [-19.09, 87.16]
    - [-63.42, 76.66]
    - [-90.41, 37.3]
    - [-54.95, 7.73]
    - [-31.95, 2.32]
    - [-14.18, 11.27]
  no_fly:
  - polygon_m:
    - [-57.53, 40.32]
    - [-68.93, 48.42]
    - [-75.18, 33.6]
    - [-66.67, 35.86]
    height_m: 10.17
  - polygon_m:
    - [-29.2, 30.48]
    - [-32.93, 34.09]
    - [-47.34, 30.6]
    - [-41.48, 17.56]
    - [-32.19, 22.25]
  - polygon_m:
    - [-33.36, 25.24]
    - [-41.4, 28.63]
    - [-50.77, 26.95]
    - [-49.8, 17.4]
    - [-43.12, 11.14]
    - [-34.74, 12.76]
    height_m: 15.53
  - polygon_m:
    - [-47.52, 48.96]
    - [-57.25, 50.95]
    - [-61.07, 38.0]
    - [-48.93, 43.48]
    height_m: 12.25
  clearance_m: 5.0
  altitude_m: [20.0]
  speed_mps: 4.84
  cell_m: 7.0
  budget: {flights: 1}
  estimator: kriging
  planner: informative
  sensor: simulated
  seed: 134
  endurance_s: 258.0
  transmitters:
    listed:
    - {x_m: -12.68, y_m: 50.89, height_m: 41.04, keep_out_m: 9.3}
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 4}
  faults:
  - {kind: bridge_dies, at_s: 31.69, duration_s: 8.0}
  - {kind: strangers}
  wind_mps: [1.09, 2.07]
  battery_s: 258.0
  seed: 100351
resumes: true
node: pose
place: [-14.3, 8.17]
plans_battery: true
