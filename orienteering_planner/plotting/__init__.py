"""Pictures of plans and flights."""

from orienteering_planner.plotting.toolkits import use_matching_toolkits

use_matching_toolkits()
