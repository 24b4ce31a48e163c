# A made-up farm, from the files that its crew keeps. The start is the row "home" of points.csv.
flyable: true
vehicles:
  - budget: 900
    speed: 6
    radius: 0.7
    margin: 3
    # In m/s, as stock PX4 has them.
    max_climb: 3
    max_descent: 1.5
    takeoff_speed: 1.5
    landing_speed: 0.7
targets: {file: site/points.csv, altitude: 25}
world:
  obstacles: site/buildings.geojson
  fence: site/fence.plan
