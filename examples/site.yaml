# A made-up farm, from the files that its crew keeps. The start is the row "home" of points.csv.
vehicles:
  - {budget: 900, speed: 6, radius: 0.7, margin: 3}
targets: {file: site/points.csv, altitude: 25}
world:
  obstacles: site/buildings.geojson
  fence: site/fence.plan
