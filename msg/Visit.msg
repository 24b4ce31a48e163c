string target
# A point of the route's path, within the target's sensing radius.
geometry_msgs/Point position
float64 heading
# Arrival, in seconds from the start of the route.
float64 time
