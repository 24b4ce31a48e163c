# A base and a vehicle that may never be further apart than a cable or a radio's range.

float64 UNSET=-1.0

# Of the base. Its z is that of the cable's anchor or the antenna, and never changes.
geometry_msgs/Point start
# Of the base. Empty: back to the start.
geometry_msgs/Point[<=1] end
# Empty: at the base.
geometry_msgs/Point[<=1] vehicle_start
# Empty: at the base if that has an end, and otherwise where the vehicle started.
geometry_msgs/Point[<=1] vehicle_end

# Of the tether, in a straight line.
float64 length
# Metres of the tether that the plan leaves unused.
float64 margin
# 0 for a base that cannot move.
float64 base_speed
float64 vehicle_speed
# The z at which the vehicle flies throughout. Empty: each point's own z.
float64[<=1] altitude
# "free", or "fixed" to visit the targets as they are listed.
string order "free"
# Seconds within which the plan earns most, or UNSET to visit every target.
float64 time_limit -1.0

float64 base_acceleration 0.5
float64 vehicle_acceleration 4.0
float64 vehicle_jerk 20.0
