"""Routes as waypoints, and how an autopilot flies those by itself."""
