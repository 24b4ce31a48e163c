"""What each kind adds to a picture, drawn on the axes that ``plotting/`` gives it."""

from orienteering_planner.drawing.toolkits import use_matching_toolkits

use_matching_toolkits()
