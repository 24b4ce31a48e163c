# A town block, surveyed from 12 m by two aircraft that cannot turn on the spot.
# The yard of the old prison is closed on every side, so its target is reported as unreachable.
flyable: true
sensing_margin: 0.3
vehicles:
  - &aircraft
    name: west
    start: [10, 10, 12]
    budget: 430
    reserve: 0.05
    turn_radius: 5
    radius: 0.6
    height: 0.4
    margin: 1.2
  - {<<: *aircraft, name: east, start: [190, 10, 12]}

targets:
  - {id: market, position: [100, 62, 12], reward: 8, radius: 5}
  - {id: courtyard, position: [50, 50, 12], reward: 10, radius: 4}
  - {id: spire, position: [100, 100, 12], reward: 9, radius: 12}  # inside, but seen from outside
  - {id: garage roof, position: [100, 28, 12], reward: 4, radius: 3}
  - {id: school gate, position: [46, 96, 12], reward: 5, radius: 4}
  - {id: playground, position: [16, 128, 12], reward: 6, radius: 5}
  - {id: north road, position: [92, 134, 12], reward: 3, radius: 4}
  - {id: prison yard, position: [155, 108, 12], reward: 20, radius: 3}
  - {id: river bank, position: [188, 92, 12], reward: 6, radius: 5}
  - {id: loading bay, position: [166, 55, 12], reward: 7, radius: 3}
  - {id: bus stop, position: [128, 76, 12], reward: 3, radius: 4}
  - {id: alley, position: [12, 70, 12], reward: 2, radius: 3}
  - {id: bridge, position: [160, 134, 12], reward: 4, radius: 4}

world:
  fence: [[0, 0], [200, 0], [200, 115], [175, 145], [0, 145]]
  floor: 12
  ceiling: 12
  obstacles:
    - name: flats  # round a courtyard that opens to the east
      height: 21
      polygon: [[24, 24], [76, 24], [76, 43], [65, 43], [65, 35], [35, 35], [35, 65], [65, 65],
                [65, 57], [76, 57], [76, 76], [24, 76]]
    - name: old prison
      height: 18
      polygon: [[135, 90], [175, 90], [175, 112], [163, 124], [135, 124]]
      holes: [[[144, 98], [166, 98], [166, 109], [159, 116], [144, 116]]]
    - name: school
      height: 15
      polygon: [[28, 104], [60, 104], [60, 90], [74, 90], [74, 122], [28, 122]]
    - name: warehouse
      height: 14
      polygon: [[134, 26], [176, 26], [176, 44], [152, 44], [152, 68], [134, 68]]
    - {name: garage, height: 6, polygon: [[88, 18], [120, 18], [120, 38], [88, 38]]}
    - {name: church, height: 40, circle: {center: [100, 100], radius: 8}}
    - {name: radio mast, circle: {center: [116, 56], radius: 2}}
