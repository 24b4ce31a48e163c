# A fixed-wing aircraft overflies 40 areas among hills and lands, in any wind up to 5 m/s along
# the runway and 2 m/s across it. The aircraft and runway are Weber and Knoll's; the rest is ours.
kind: symbolic
symbolic:
  dynamics: dubins
  period: 0.65
  grid:
    x: {range: [0, 2500], cells: 250}
    y: {range: [0, 2200], cells: 220}
    heading: {cells: 75, wrap: true}
  inputs:
    speed: {range: [20, 50], count: 7}
    turn_rate: {range: [-0.5, 0.5], count: 7}
  disturbance: {x: 5, y: 2, heading: 0.04}
  start: {x: 600, y: 120, heading: 0}
  depot: {x: [300, 900], y: [80, 160], heading: [-0.1745, 0.1745]}
  forbidden:              # over the runway, any heading more than 12 degrees off its own
    - {x: [320, 880], y: [100, 140], heading: [0.21, 6.073]}
  cost:
    inputs: {turn_rate: 1}
world:
  obstacles:
    - name: north-ridge
      polygon: [[900, 1500], [1150, 1380], [1450, 1450], [1500, 1600], [1250, 1700], [980, 1650]]
    - name: east-hill
      polygon: [[1750, 650], [1950, 600], [2080, 780], [1980, 980], [1780, 900]]
    - {name: west-knoll, circle: {center: [450, 1250], radius: 130}}
    - {name: mast-hill, circle: {center: [1200, 750], radius: 110}}
targets:
  - {id: a1, position: [1350, 400], radius: 30}
  - {id: a2, position: [1950, 400], radius: 30}
  - {id: a3, position: [550, 450], radius: 30}
  - {id: a4, position: [850, 450], radius: 30}
  - {id: a5, position: [1500, 450], radius: 30}
  - {id: a6, position: [1000, 500], radius: 30}
  - {id: a7, position: [300, 550], radius: 30}
  - {id: a8, position: [1650, 550], radius: 30}
  - {id: a9, position: [750, 700], radius: 30}
  - {id: a10, position: [400, 800], radius: 30}
  - {id: a11, position: [550, 800], radius: 30}
  - {id: a12, position: [700, 850], radius: 30}
  - {id: a13, position: [900, 900], radius: 30}
  - {id: a14, position: [1550, 1000], radius: 30}
  - {id: a15, position: [2150, 1000], radius: 30}
  - {id: a16, position: [1100, 1050], radius: 30}
  - {id: a17, position: [750, 1100], radius: 30}
  - {id: a18, position: [1750, 1100], radius: 30}
  - {id: a19, position: [1400, 1200], radius: 30}
  - {id: a20, position: [1600, 1250], radius: 30}
  - {id: a21, position: [2100, 1250], radius: 30}
  - {id: a22, position: [850, 1350], radius: 30}
  - {id: a23, position: [2250, 1450], radius: 30}
  - {id: a24, position: [2050, 1500], radius: 30}
  - {id: a25, position: [500, 1650], radius: 30}
  - {id: a26, position: [1650, 1650], radius: 30}
  - {id: a27, position: [1800, 1650], radius: 30}
  - {id: a28, position: [2000, 1650], radius: 30}
  - {id: a29, position: [250, 1700], radius: 30}
  - {id: a30, position: [2200, 1700], radius: 30}
  - {id: a31, position: [750, 1800], radius: 30}
  - {id: a32, position: [2050, 1800], radius: 30}
  - {id: a33, position: [1200, 1850], radius: 30}
  - {id: a34, position: [1900, 1850], radius: 30}
  - {id: a35, position: [600, 1900], radius: 30}
  - {id: a36, position: [1650, 1950], radius: 30}
  - {id: a37, position: [1150, 2000], radius: 30}
  - {id: a38, position: [1400, 2000], radius: 30}
  - {id: a39, position: [2000, 2000], radius: 30}
  - {id: a40, position: [2200, 2000], radius: 30}
