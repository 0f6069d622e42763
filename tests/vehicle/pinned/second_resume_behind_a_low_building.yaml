# The pilot leaves it low on one side of a building, and takes over again in the climb to leave it on the other.
mission:
  area:
    polygon_m: [[-5, -5], [70, -5], [70, 40], [-5, 40]]
  no_fly:
  - {polygon_m: [[12, -4], [24, -4], [24, 20], [12, 20]], height_m: 10}
  altitude_m: 20
  budget: {distance_m: 40}
  planner: lawnmower
  cell_m: 7
  estimator: kriging
  sensor: simulated
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
takeovers:
- {after_s: 12, to_m: [6, 8], height_m: 4}
- {after_s: 1.5, to_m: [30, 8], height_m: 4}
