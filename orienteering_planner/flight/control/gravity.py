"""Standard gravity, for the controllers and the simulator alike."""

GRAVITY = 9.80665
"""In m/s^2."""
