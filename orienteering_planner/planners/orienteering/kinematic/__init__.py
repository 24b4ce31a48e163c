"""The search on flight time, for a flyable plan: the Kinematic Orienteering Problem."""
