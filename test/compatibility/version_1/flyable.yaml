version: 1
flyable: true
separation: 2
vehicles:
  - &quad {start: [0, 0], endurance: 20, speed: 5, radius: 0.3, takeoff: 4, landing: 4,
           max_climb: 3, max_descent: 1.5, takeoff_speed: 1.5, landing_speed: 0.7}
  - {<<: *quad, start: [4, 0], end: [0, 0]}
targets:
  - {id: mast, position: [12, 3, 7], reward: 5, radius: 1}
  - {id: gate, position: [-9, 4, 4], reward: 2, dwell: 1}
world:
  obstacles:
    - {circle: {center: [-4, 2], radius: 0.5}}
