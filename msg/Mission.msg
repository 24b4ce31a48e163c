# The keys and defaults of a mission file. Metres, seconds and radians; x east, y north, z up.

# The frame of all positions. Empty: the planner's frame_id parameter.
string frame_id
uint32 version 1
# "orienteering", with vehicles, or "tether", with a tether.
string kind "orienteering"
Origin[<=1] origin
Vehicle[] vehicles
Tether[<=1] tether
Target[] targets
# Empty: open sky.
World[<=1] world
# Visits are planned this far inside each sensing radius, to allow for tracking error.
float64 sensing_margin
# The least distance between the centres of two vehicles at any moment. 0: none is kept.
float64 separation
