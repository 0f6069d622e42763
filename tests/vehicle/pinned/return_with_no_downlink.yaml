# Return is selected on a low battery, and then nothing more is heard of the aircraft.
seed: 7
mission:
  area:
    polygon_m:
    - [7.06, -22.64]
    - [-11.16, 14.65]
    - [-37.92, 27.31]
    - [-61.19, -12.53]
    - [-51.5, -62.16]
    - [-17.66, -56.02]
    - [24.33, -56.14]
  no_fly:
  - polygon_m:
    - [-38.98, -24.61]
    - [-41.77, -24.22]
    - [-45.48, -34.76]
    - [-37.96, -40.05]
  speed_mps: 3.52
  cell_m: 7.0
  budget: {distance_m: 292.8}
  estimator: auto
  planner: min_cost
  sensor: simulated
  seed: 381
setup:
  version: [1, 15]
  parameters: {RTL_TYPE: 2, COM_OBL_RC_ACT: 3, NAV_RCL_ACT: 2, COM_LOW_BAT_ACT: 3}
  faults:
  - {kind: downlink_outage, at_s: 35.25, duration_s: 1000.0}
  - {kind: node_error, at_s: 30.5, duration_s: 8.0}
  - {kind: return, at_s: 33.13, duration_s: 15.0}
  wind_mps: [0.85, 1.8]
  battery_s: 598.05
  battery_pct: 41.0
  seed: 7
orders:
- [96.18, pause]
resumes: true
place: [-40.2, -56.86]
