string vehicle
# Exact, in metres: along the arcs, not their chords.
float64 length
Visit[] visits
# Arcs are sampled finely. A dwell repeats its point.
geometry_msgs/Point[] path
# When the vehicle is at each point of the path, moving evenly from one to the next.
float64[] times
