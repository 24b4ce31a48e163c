"""Paths, their timing within a vehicle's limits, and where they may go."""
