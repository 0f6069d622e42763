# The battery's report stops early in the only flight, which must not count as complete.
mission:
  area:
    polygon_m: [[-5, -5], [70, -5], [70, 40], [-5, 40]]
  altitude_m: 8
  budget: {flights: 1}
  endurance_s: 240
  planner: lawnmower
  cell_m: 7
  estimator: kriging
  sensor: simulated
setup:
  version: [1, 18]
  parameters: {NAV_RCL_ACT: 1, COM_LOW_BAT_ACT: 2, COM_FLTT_LOW_ACT: 0, COM_OBL_RC_ACT: 5}
  battery_s: 240
  faults:
  - {kind: message_lost, at_s: 8, size: 1}  # SYS_STATUS
plans_battery: true
