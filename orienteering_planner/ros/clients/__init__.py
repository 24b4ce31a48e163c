"""Clients of the planner and of the executors."""
