version: 1
origin: {lat: 60.17, lon: 24.94}
sensing_margin: 0.2
separation: 2
vehicles:
  - {name: east, start: [0, 0], budget: 90, reserve: 0.1, radius: 0.4, margin: 0.3, takeoff: 3, landing: 3}
  - {name: west, start: [0, 12, 3], end: free, endurance: 12, speed: 3, turn_radius: 2, start_heading: 0}
targets:
  - {id: mast, position: [26, 2, 3], reward: 5, radius: 1.5, dwell: 2, required: true}
  - {id: "007", position: [20, 16, 3], reward: 2}
  - {id: far, position: [28, 19, 3], reward: 1, dwell: 60}
world:
  obstacles:
    - {name: shed, polygon: [[10, -2], [14, -2], [14, 4], [10, 4]], height: 9}
    - {circle: {center: [12, 18], radius: 1}}
  fence: [[-4, -6], [31, -6], [31, 22], [-4, 22]]
  map: {blocked: [[0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]], resolution: 13, origin: [-8, -9, 0]}
