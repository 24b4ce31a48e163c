# Timed samples, which the tracker interpolates. They are flat arrays so that loading a long
# trajectory does not interrupt the setpoints.

# stamp: when to start; zero or past means now. frame_id: the odometry's frame, or empty for that.
std_msgs/Header header
# Seconds from the start, increasing.
float64[] times
# x, y, z for each time, in the world frame.
float64[] positions
# Like positions. Empty: estimated from the samples.
float64[] velocities
float64[] accelerations
# One for each time, counter-clockwise from east. Empty: 0.
float64[] yaws
# Like yaws. Empty: estimated from the samples.
float64[] yaw_rates
