# A workboat tows a tethered drone past the fish pens of a farm, and ties up at another pier.
kind: tether
tether:
  start: [0, 0, 2]        # the winch is 2 m above the water
  end: [60, -20]
  length: 40
  margin: 1
  altitude: 20
  base_speed: 1.5
  vehicle_speed: 6
targets:
  - {id: pen-1, position: [40, 70], dwell: 10}
  - {id: pen-2, position: [90, 80], dwell: 10}
  - {id: pen-3, position: [140, 90], dwell: 10}
  - {id: pen-4, position: [30, 130], dwell: 10}
  - {id: pen-5, position: [80, 140], dwell: 10}
  - {id: pen-6, position: [130, 150], dwell: 10}
  - {id: feed-barge, position: [190, 120], dwell: 25}
  - {id: north-buoy, position: [70, 200], radius: 8}
  - {id: east-buoy, position: [200, 30], radius: 8}
  - {id: west-buoy, position: [-40, 90], radius: 8}
