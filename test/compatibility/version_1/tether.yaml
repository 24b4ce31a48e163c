version: 1
kind: tether
tether: {start: [0, 0], end: [60, 0], length: 15, margin: 0.5, base_speed: 2, vehicle_speed: 6, altitude: 5}
targets:
  - {id: buoy, position: [20, 25], dwell: 4}
  - {id: wreck, position: [45, -20], radius: 2}
