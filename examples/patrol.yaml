# A hexarotor patrols a yard under a feedback law. The disturbance covers how far the aircraft may
# fall behind its commands in one period, wind included. Fly it with `orienteer simulate`.
kind: symbolic
symbolic:
  dynamics: dubins
  period: 1
  grid:
    x: {range: [0, 60], cells: 80}
    y: {range: [0, 48], cells: 64}
    heading: {cells: 36, wrap: true}
  inputs:
    speed: {range: [1.5, 3], count: 3}
    turn_rate: {range: [-0.8, 0.8], count: 7}
  disturbance: {x: 0.3, y: 0.3}
  start: {x: 10, y: 10, heading: 0}
  depot: {x: [7, 13], y: [7, 13]}
  clearance: 0.7
  altitude: 5
  cost:
    inputs: {turn_rate: 0.5}
targets:
  - {id: gate, position: [48, 10], radius: 3}
  - {id: tank, position: [48, 38], radius: 3}
  - {id: shed, position: [14, 36], radius: 3}
world:
  obstacles:
    - {name: hall, polygon: [[22, 17], [38, 17], [38, 28], [22, 28]]}
    - {name: silo, circle: {center: [30, 42], radius: 3}}
