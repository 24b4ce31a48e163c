# How to search. The search ends at the first limit that it reaches.

int64 UNSET=-1

# With both UNSET, the time depends on the size of the mission.
float64 seconds -1.0
# For each thread. Without seconds, one seed and thread count give one plan.
int64 iterations -1
uint64 seed
# 0: one for each core.
uint32 threads
# "grasp", "fast" or "slow". Empty: "grasp". For a tether mission "search", as if empty, or "tour".
string method
# Try to prove the plan optimal, and otherwise tighten its bound.
bool exact
# Headings sampled at each target. 0: the planner chooses.
uint32 headings
# False keeps the sampled headings and points.
bool refine true
# How paths round obstacles are found: "auto", "visibility", "prm" or "ompl".
string roadmap "auto"
# Leave room for speeding up, braking and smoothing. Set it for a plan that will be flown.
bool flyable
# Of a symbolic mission: where in the planner's folder its controller goes, ending in .controller.
string controller_file
