"""Plans, worlds and flights as RViz markers."""
