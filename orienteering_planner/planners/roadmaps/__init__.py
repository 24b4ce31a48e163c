"""Graphs of collision-free legs, and the shortest paths through them."""
