"""The ways of flying: along a route, on a tether, or by velocity commands."""
