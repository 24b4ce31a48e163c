# Waiting for the first odometry. No setpoints are sent.
uint8 NO_ODOMETRY=0
# No trajectory, or its start is still to come.
uint8 HOLDING=1
uint8 TRACKING=2
# The vehicle is off the trajectory, which waits for it.
uint8 REJOINING=3
# Holding the end of the trajectory.
uint8 FINISHED=4
# Holding until odometry comes back.
uint8 STALE_ODOMETRY=5
# Braking, because the solver failed.
uint8 QP_FAILED=6

std_msgs/Header header
uint8 state
# How far into the trajectory the tracker is, in seconds.
float64 trajectory_time
# From the vehicle to where it should be, in metres.
float64 error
