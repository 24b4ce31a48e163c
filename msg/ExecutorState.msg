# No mission, and no fresh odometry.
uint8 NO_ODOMETRY=0
# No mission.
uint8 IDLE=1
# Verifying and timing a plan.
uint8 PREPARING=2
# Waiting for the start time.
uint8 STARTING=3
uint8 FLYING=4
# Slowed or stopped for a cause that passes. The vehicle goes on by itself.
uint8 WAITING=5
# Stopped until executor/resume is called, or until the battery forces it to go home.
uint8 HOLDING=6

std_msgs/Header header
uint8 state
# For people: why the vehicle is not flying.
string reason
# For people: what needs attention in any state, such as a short battery.
string warning
# Seconds of the present trajectory that are behind and ahead. A new route changes both.
float64 seconds_flown
float64 seconds_to_go
# From the vehicle to where it should be, in metres.
float64 error
# The targets reached so far, by odometry.
string[] collected
# How many times the vehicle has taken a new route.
uint32 replans
# Finer than state: one of the values in Phase.msg.
uint8 phase
# For programs, from Cause.msg: the code of reason, and that of each part of warning.
uint16 cause
uint16[] warnings
