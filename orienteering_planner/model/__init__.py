"""Missions, plans, errors and stopping criteria: the types that every layer shares."""
