# A tour that is planned by battery flies about as far as its forecast says, and lands with the reserve.
mission:
  area:
    polygon_m: [[-5, -5], [70, -5], [70, 40], [-5, 40]]
  altitude_m: 20
  budget: {flights: 1}
  endurance_s: 200
  planner: informative
  cell_m: 7
  estimator: kriging
  sensor: simulated
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
  battery_s: 200
plans_battery: true
