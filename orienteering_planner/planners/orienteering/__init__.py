"""Team orienteering with turning and sensing radii."""
