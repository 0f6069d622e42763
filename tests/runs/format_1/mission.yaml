origin: {lat: 47.397742, lon: 8.545594}
home_m: [0.0, 0.0]
area:
  polygon_m:
  - [0.0, 0.0]
  - [30.0, 0.0]
  - [30.0, 30.0]
  - [0.0, 30.0]
no_fly:
- polygon_m:
  - [14.0, 14.0]
  - [18.0, 14.0]
  - [18.0, 18.0]
  - [14.0, 18.0]
clearance_m: 3.0
altitude_m: 5.0
speed_mps: 5.0
cell_m: 5.0
service_threshold_db: -55.0
budget: {distance_m: 60.0, time_s: null, battery_pct: null, target_std_db: null}
estimator: {name: auto, floor_db: null, find_floor: true}
planner:
  name: informative
  objective: power
  weights: []
  overhead_weight: null
  deadline_s: 1.0
sensor:
  name: simulated
  offset_db: 0.0
  latency_s: 0.0
  floor_db: null
  silent_s: 5.0
  frozen_s: 15.0
  stuck_drop_db: 20.0
  every_m: 5.0
  noise_db: 0.0
  world:
    model: gudmundson
    transmitters:
    - {x_m: null, y_m: null, z_m: 20.0, power_db: 10.0, channel: '0', speed_mps: 0.0,
      path_m: null, antenna: isotropic, azimuth_deg: null, beamwidth_deg: null}
    - {x_m: null, y_m: null, z_m: 20.0, power_db: 10.0, channel: '0', speed_mps: 0.0,
      path_m: null, antenna: isotropic, azimuth_deg: null, beamwidth_deg: null}
    frequency_hz: 2400000000.0
    exponent: 2.0
    shadowing_db: 3.1622776601683795
    correlation_m: 50.0
    fading_db: 0.0
    seed: null
  fault: null
locate: null
safety: {battery_reserve_pct: 20.0, hold_s: 20.0, node_timeout_s: 5.0, link_timeout_s: 30.0,
  max_home_distance_m: 500.0, max_position_error_m: 5.0, geofence: upload, geofence_margin_m: 10.0,
  system_id: null}
passive: false
seed: 0
