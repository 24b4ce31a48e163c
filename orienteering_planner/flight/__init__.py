"""From a plan to a flight: timing, tracking, the simulated hexarotor and the count of visits."""
