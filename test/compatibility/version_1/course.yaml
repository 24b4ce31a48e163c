version: 1
kind: course
course:
  order: score
  time_limit: 50
  start: [2, 2]
  finish: [28, 2]
  speed: 2.2
  wind: [0.3, 0]
  resolution: 0.5
  bounds: [[0, 0], [30, 20]]
  speeds: [[2.2, 0, 2.2], [2.2, 1.5, 2.2]]
targets:
  - {id: c31, position: [5, 17], reward: 3}
  - {id: c32, position: [24, 15], radius: 2}
