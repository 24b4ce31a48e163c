# Three hexarotors survey a field of 100 x 50 m, with too little battery to see every target.
# Each returns to its own start, at its own height.
# Metres, seconds and radians; x east, y north, z up.
flyable: true
vehicles:
  - name: uav1
    start: [15, -5, 8]
    budget: 120
    reserve: 0.05
    speed: 4
    turn_radius: 6.15
  - name: uav2
    start: [50, -5, 10]
    budget: 120
    reserve: 0.05
    speed: 4
    turn_radius: 6.15
  - name: uav3
    start: [85, -5, 12]
    budget: 120
    reserve: 0.05
    speed: 4
    turn_radius: 6.15

# Plan each visit this far inside its radius, so that tracking error does not lose it.
sensing_margin: 0.5

targets:
  - {id: t1, position: [8, 5, 10], reward: 3, radius: 4}
  - {id: t2, position: [9, 27, 10], reward: 1, radius: 4}
  - {id: t3, position: [9, 43, 10], reward: 2, radius: 4}
  - {id: t4, position: [11, 18, 10], reward: 5, radius: 4}
  - {id: t5, position: [16, 11, 10], reward: 5, radius: 4}
  - {id: t6, position: [20, 3, 10], reward: 2, radius: 4}
  - {id: t7, position: [21, 46, 10], reward: 1, radius: 4}
  - {id: t8, position: [23, 35, 10], reward: 3, radius: 4}
  - {id: t9, position: [25, 24, 10], reward: 8, radius: 4}
  - {id: t10, position: [27, 15, 10], reward: 2, radius: 4}
  - {id: t11, position: [29, 6, 10], reward: 1, radius: 4}
  - {id: t12, position: [32, 30, 10], reward: 8, radius: 4}
  - {id: t13, position: [32, 46, 10], reward: 5, radius: 4}
  - {id: t14, position: [36, 1, 10], reward: 1, radius: 4}
  - {id: t15, position: [37, 22, 10], reward: 5, radius: 4}
  - {id: t16, position: [38, 38, 10], reward: 5, radius: 4}
  - {id: t17, position: [41, 10, 10], reward: 8, radius: 4}
  - {id: t18, position: [43, 48, 10], reward: 3, radius: 4}
  - {id: t19, position: [45, 18, 10], reward: 1, radius: 4}
  - {id: t20, position: [46, 2, 10], reward: 3, radius: 4}
  - {id: t21, position: [46, 27, 10], reward: 3, radius: 4}
  - {id: t22, position: [54, 17, 10], reward: 8, radius: 4}
  - {id: t23, position: [55, 1, 10], reward: 3, radius: 4}
  - {id: t24, position: [55, 39, 10], reward: 5, radius: 4}
  - {id: t25, position: [60, 10, 10], reward: 5, radius: 4}
  - {id: t26, position: [60, 48, 10], reward: 3, radius: 4}
  - {id: t27, position: [62, 26, 10], reward: 1, radius: 4}
  - {id: t28, position: [68, 17, 10], reward: 8, radius: 4}
  - {id: t29, position: [68, 41, 10], reward: 5, radius: 4}
  - {id: t30, position: [69, 6, 10], reward: 2, radius: 4}
  - {id: t31, position: [71, 49, 10], reward: 3, radius: 4}
  - {id: t32, position: [77, 9, 10], reward: 2, radius: 4}
  - {id: t33, position: [78, 31, 10], reward: 1, radius: 4}
  - {id: t34, position: [78, 40, 10], reward: 3, radius: 4}
  - {id: t35, position: [81, 23, 10], reward: 1, radius: 4}
  - {id: t36, position: [84, 47, 10], reward: 8, radius: 4}
  - {id: t37, position: [85, 1, 10], reward: 1, radius: 4}
  - {id: t38, position: [89, 10, 10], reward: 2, radius: 4}
  - {id: t39, position: [89, 37, 10], reward: 1, radius: 4}
  - {id: t40, position: [90, 25, 10], reward: 2, radius: 4}
