# A plan that has passed the verifier.

std_msgs/Header header
string kind "orienteering"
# One for each vehicle, in the mission's order. A tether plan has "base" and "vehicle".
Route[] routes
float64 reward
# Of the longest route in seconds, dwell included.
float64 duration
# True only if it is proved that no plan has more reward, and for a tether plan also that none
# serves the same targets sooner.
bool optimal
# No plan has more reward than this. Empty if no bound is known.
float64[<=1] bound
# Of a tether plan: no plan that serves the same targets takes fewer seconds than this.
float64[<=1] duration_bound
# 1 - duration_bound / duration.
float64[<=1] duration_gap
float64 solve_seconds
# Targets that no vehicle could visit even if it went nowhere else.
string[] unreachable
Origin[<=1] origin
# Of a course: the name by which planner/next_move knows its policy.
string policy
# Of a symbolic plan: the cells from which the controller completes the mission.
uint64[<=1] winning_cells
# Of a symbolic plan: no vehicle's run from the start costs more, whatever the disturbance.
float64[<=1] guaranteed_cost
