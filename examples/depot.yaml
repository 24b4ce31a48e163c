# Two hexarotors inspect a depot from 6 m, in Gazebo or in the built-in simulator.
origin: {lat: 60.17, lon: 24.94}
sensing_margin: 0.5
separation: 4
vehicles:
  - &hexarotor
    name: west
    start: [4, 4, 6]
    budget: 125
    speed: 4
    radius: 0.45
    height: 0.2
    margin: 0.8
  - {<<: *hexarotor, name: east, start: [56, 4, 6]}

targets:
  - {id: loading yard, position: [17, 22, 6], reward: 9, radius: 1.5}
  - {id: vent, position: [5, 33, 7], reward: 4, radius: 1.5}
  - {id: back door, position: [20, 37, 5], reward: 5, radius: 1.5, dwell: 2}
  - {id: shed roof, position: [32, 9, 6], reward: 3, radius: 1.5}
  - {id: silo gauge, position: [43, 31, 8], reward: 8, radius: 1.5, dwell: 2}
  - {id: pump, position: [56, 24, 5], reward: 4, radius: 1.5}
  - {id: north gate, position: [52, 41, 6], reward: 3, radius: 1.5}
  - {id: pond, position: [36, 58, 6], reward: 1, radius: 1.5}

world:
  fence: [[0, 0], [60, 0], [60, 62], [0, 62]]
  floor: 4
  ceiling: 9
  obstacles:
    - name: warehouse  # round a yard that opens to the south
      height: 12
      polygon: [[8, 14], [13, 14], [13, 27], [21, 27], [21, 14], [26, 14], [26, 33], [8, 33]]
    - {name: shed, height: 3.5, polygon: [[27, 5], [38, 5], [38, 12], [27, 12]]}
    - {name: silo, height: 16, circle: {center: [45, 23], radius: 4.5}}
    - {name: mast, circle: {center: [51, 12], radius: 1}}
    - name: tank wall
      height: 10
      polygon: [[31, 36], [46, 36], [46, 48], [31, 48]]
      holes: [[[33, 38], [44, 38], [44, 46], [33, 46]]]
