"""Curves and the queries on them."""
