# One drone that returns to its start, and can fly 120 m: not enough for all four targets.
flyable: true  # plan the flight as it will be flown, with its speeding up and braking
vehicles:
  - {start: [0, 0], budget: 120}
targets:
  - {id: mast, position: [30, 20], reward: 5}
  - {id: gate, position: [35, -10], reward: 3}
  - {id: pond, position: [-25, 15], reward: 2}
  - {id: barn, position: [10, 30], reward: 1}
