# The aircraft stands 0.1 m from a wall that the survey flies over, and must not take off.
mission:
  area:
    polygon_m: [[-5, -5], [70, -5], [70, 40], [-5, 40]]
  no_fly:
  - {polygon_m: [[0.1, -4], [4, -4], [4, 10], [0.1, 10]], height_m: 12}
  clearance_m: 5
  altitude_m: 20
  budget: {distance_m: 40}
  planner: lawnmower
  cell_m: 7
  estimator: kriging
  sensor: simulated
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
