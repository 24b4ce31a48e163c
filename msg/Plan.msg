# A plan that has passed the verifier.

std_msgs/Header header
string kind "orienteering"
# One for each vehicle, in the mission's order.
Route[] routes
float64 reward
# Of the longest route in seconds, dwell included.
float64 duration
# True only if it is proved that no plan has more reward.
bool optimal
# No plan has more reward than this. Empty if no bound is known.
float64[<=1] bound
float64 solve_seconds
# Targets that no vehicle could visit even if it went nowhere else.
string[] unreachable
Origin[<=1] origin
