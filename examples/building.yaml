# Inspect a two-storey building, 16 m by 10 m, from its front yard. The way in is by the door or a
# window, and the way up by the stairwell in the north-east corner or by a window.
flyable: true
vehicles:
  - {name: uav1, start: [3, -4, 1.2], budget: 70, speed: 1, radius: 0.25, height: 0.2, margin: 0.2}

targets:
  - {id: hall, position: [3, 3, 1.5], reward: 2}
  - {id: boiler, position: [1.5, 8.5, 1], reward: 6, dwell: 3}
  - {id: kitchen, position: [12, 2, 1.5], reward: 4}
  - {id: stairs, position: [14, 8, 3], reward: 3}
  - {id: office, position: [13, 2.5, 4.6], reward: 5}
  - {id: archive, position: [2, 8, 4.6], reward: 8}
  - {id: bedroom, position: [4, 2, 4.6], reward: 4}
  - {id: gutter, position: [17, 10.5, 6], reward: 2, radius: 0.5}

world:
  mesh: building.obj
  fence: [[-3, -6], [19, -6], [19, 13], [-3, 13]]
  floor: 0.5
  ceiling: 7.5
