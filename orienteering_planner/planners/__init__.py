"""One planner for each kind of mission."""
