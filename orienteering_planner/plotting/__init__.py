"""Pictures of plans and flights."""

from orienteering_planner.drawing.toolkits import use_matching_toolkits

# Before matplotlib is imported, which warns if it cannot load its 3-D axes.
use_matching_toolkits()
