"""Courses over terrain: a best move from every place, for every set of visited checkpoints."""
