version: 1
kind: symbolic
symbolic:
  dynamics: dubins
  period: 1
  grid:
    x: {range: [0, 30], cells: 36}
    y: {range: [0, 24], cells: 30}
    heading: {cells: 24, wrap: true}
  inputs:
    speed: {range: [1.5, 3], count: 2}
    turn_rate: {range: [-0.9, 0.9], count: 5}
  disturbance: {x: 0.1, y: 0.1}
  start: {x: 8, y: 8, heading: 0}
  depot: {x: [5, 11], y: [5, 11]}
  forbidden: [{x: [0, 4], y: [20, 24]}]
targets:
  - {id: tank, position: [20, 14], radius: 3}
