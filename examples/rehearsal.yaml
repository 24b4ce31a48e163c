# A minute's flight from the ground to the ground, for PX4's or ArduCopter's own simulator.
origin: {lat: 47.397742, lon: 8.545594}  # where PX4's simulator is powered on
sensing_margin: 1.5  # room for the error of the position fix
vehicles:
  # ArduCopter's stock limits are within PX4's, so this plan suits both.
  - {name: uav1, autopilot: arducopter, start: [0, 0], takeoff: 6, landing: 6, speed: 4,
     endurance: 120, reserve: 0.2, radius: 0.5, height: 0.4, margin: 2}
world:
  obstacles:
    - {name: shed, polygon: [[14, -4], [20, -4], [20, 4], [14, 4]], height: 12}
  fence: [[-30, -30], [60, -30], [60, 50], [-30, 50]]
targets:
  - {id: gate, position: [34, 0, 6], radius: 3}
  - {id: tank, position: [30, 24, 9], radius: 3, dwell: 3}
  - {id: mast, position: [2, 22, 7], radius: 3}
