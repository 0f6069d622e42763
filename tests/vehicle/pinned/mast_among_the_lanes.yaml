# The lanes of a survey at 20 m would pass a mast of 45 m.
mission:
  area:
    polygon_m: [[-5, -5], [70, -5], [70, 40], [-5, 40]]
  transmitters: [{x_m: 35, y_m: 10, height_m: 45}]
  altitude_m: 20
  budget: {distance_m: 150}
  planner: lawnmower
  cell_m: 7
  estimator: kriging
  sensor: simulated
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
