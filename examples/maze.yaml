# The vehicle maze of SCOTS 0.2, on the same grid: cell centres every 0.2 from 0 to 10.
kind: symbolic
symbolic:
  dynamics: scots_vehicle
  period: 0.3
  grid:
    x: {range: [-0.1, 10.1], cells: 51}
    y: {range: [-0.1, 10.1], cells: 51}
    heading: {range: [-3.5, 3.5], cells: 35}
  inputs:
    speed: {range: [-0.9, 0.9], count: 7}
    steering: {range: [-0.9, 0.9], count: 7}
  start: {x: 0.4, y: 0.4, heading: 0}
  target_sets:
    exit: {x: [9, 9.5], y: [0, 0.5]}
  avoid: at_samples       # as SCOTS does; the default also checks between samples
targets:
  - {id: exit, position: [9.25, 0.25]}
world:
  obstacles:
    - {polygon: [[1, 0], [1.2, 0], [1.2, 9], [1, 9]]}
    - {polygon: [[2.2, 0], [2.4, 0], [2.4, 5], [2.2, 5]]}
    - {polygon: [[2.2, 6], [2.4, 6], [2.4, 10], [2.2, 10]]}
    - {polygon: [[3.4, 0], [3.6, 0], [3.6, 9], [3.4, 9]]}
    - {polygon: [[4.6, 1], [4.8, 1], [4.8, 10], [4.6, 10]]}
    - {polygon: [[5.8, 0], [6, 0], [6, 6], [5.8, 6]]}
    - {polygon: [[5.8, 7], [6, 7], [6, 10], [5.8, 10]]}
    - {polygon: [[7, 1], [7.2, 1], [7.2, 10], [7, 10]]}
    - {polygon: [[8.2, 0], [8.4, 0], [8.4, 8.5], [8.2, 8.5]]}
    - {polygon: [[8.4, 8.3], [9.3, 8.3], [9.3, 8.5], [8.4, 8.5]]}
    - {polygon: [[8.4, 5.9], [9.3, 5.9], [9.3, 6.1], [8.4, 6.1]]}
    - {polygon: [[8.4, 3.5], [9.3, 3.5], [9.3, 3.7], [8.4, 3.7]]}
    - {polygon: [[9.3, 7.1], [10, 7.1], [10, 7.3], [9.3, 7.3]]}
    - {polygon: [[9.3, 4.7], [10, 4.7], [10, 4.9], [9.3, 4.9]]}
    - {polygon: [[9.3, 2.3], [10, 2.3], [10, 2.5], [9.3, 2.5]]}
