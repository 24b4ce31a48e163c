"""Checks a plan against its mission. Shares no code with the planners."""
