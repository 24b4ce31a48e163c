"""Combinatorial search on leg costs. Nothing here knows geometry."""
