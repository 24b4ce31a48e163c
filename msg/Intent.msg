# What the executors of a team tell each other, ten times a second.
# Times are seconds on the team's timetable, which a late vehicle falls behind.

# A digest of the plan, which tells one team from another.
string team
string vehicle
# How far it has come, and how far it will come even if it brakes now.
float64 progress
float64 committed
geometry_msgs/Point position
geometry_msgs/Vector3 velocity
string[] collected
# Its mission was cancelled.
bool withdrawn

# Changes whenever the fields below do. Most messages leave those empty.
uint64 revision
# The targets of its route.
string[] claimed
# x, y, z of places along its path, and when it enters and leaves each. Times may be infinite.
float64[] points
float64[] enters
float64[] leaves
# For each place: 0 in flight, 1 parked at its start, 2 parked at its end.
uint8[] berths
