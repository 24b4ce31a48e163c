# A truck delivers four parcels and returns to its yard, keeping to the right and near the middle
# of its lane. The truck is Weber and Knoll's, on a coarser grid than theirs; the streets are ours.
kind: symbolic
symbolic:
  dynamics: truck
  period: 0.2
  grid:
    x: {range: [0, 80], cells: 128}
    y: {range: [0, 30], cells: 48}
    heading: {cells: 48, wrap: true}
    speed: {range: [0, 12], cells: 16}
  inputs:
    acceleration: {range: [-6, 4], count: 6}
    steering: {range: [-0.5, 0.5], count: 9}
  disturbance: {heading: 0.01, speed: 0.1}
  start: {x: 16, y: 14, heading: 0, speed: 5}
  depot: {x: [12, 20], y: [12, 16], heading: [-0.39, 3.53], speed: [0, 7]}   # not facing south
  target_sets:
    bakery: {x: [43, 47], y: [15, 19], speed: [0, 7]}
    school: {x: [58, 62], y: [26, 30], speed: [0, 7]}
    garage: {x: [56, 60], y: [0, 4], speed: [0, 7]}
    florist: {x: [24, 28], y: [4, 8], speed: [0, 7]}
  forbidden:
    # Between junctions, any heading more than 3 pi / 8 off that of the lane.
    - {x: [23, 38], y: [26.5, 30], heading: &not_west [-1.96, 1.96]}
    - {x: [48, 71], y: [26.5, 30], heading: *not_west}
    - {x: [9, 38], y: [4.5, 8], heading: *not_west}
    - {x: [48, 71], y: [4.5, 8], heading: *not_west}
    - {x: [23, 38], y: [22, 25.5], heading: &not_east [1.18, 5.1]}
    - {x: [48, 71], y: [22, 25.5], heading: *not_east}
    - {x: [9, 38], y: [0, 3.5], heading: *not_east}
    - {x: [48, 71], y: [0, 3.5], heading: *not_east}
    - {x: [0, 3.5], y: [9, 21], heading: &not_south [-0.39, 3.53]}
    - {x: [39, 42.5], y: [9, 21], heading: *not_south}
    - {x: [72, 75.5], y: [9, 21], heading: *not_south}
    - {x: [4.5, 8], y: [9, 21], heading: &not_north [2.75, 6.67]}
    - {x: [43.5, 47], y: [9, 21], heading: *not_north}
    - {x: [76.5, 80], y: [9, 21], heading: *not_north}
  cost:
    inputs: {steering: 1}
    lanes:
      - [[2, 2], [78, 2], [78, 28], [2, 28], [2, 2]]
      - [[2, 6], [78, 6]]
      - [[2, 24], [78, 24]]
      - [[6, 2], [6, 28]]
      - [[41, 2], [41, 28]]
      - [[45, 2], [45, 28]]
      - [[74, 2], [74, 28]]
      - [[12, 28], [12, 14], [20, 14], [20, 28]]     # through the yard
targets:
  - {id: bakery, position: [45, 17]}
  - {id: school, position: [60, 28]}
  - {id: garage, position: [58, 2]}
  - {id: florist, position: [26, 6]}
world:
  obstacles:
    - name: west-block
      polygon: [[8, 8], [39, 8], [39, 22], [23, 22], [23, 11], [9, 11], [9, 22], [8, 22]]
    - {name: east-block, polygon: [[47, 8], [72, 8], [72, 22], [47, 22]]}
