# The operator takes the start back when the setpoints have begun, and starts again later.
mission:
  area:
    polygon_m: [[-5, -5], [70, -5], [70, 40], [-5, 40]]
  altitude_m: 8
  budget: {distance_m: 20}
  planner: lawnmower
  cell_m: 7
  estimator: kriging
  sensor: simulated
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
arms: false
cancel: {after_s: 0.3, since: setpoints}
